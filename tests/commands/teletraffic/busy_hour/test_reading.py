"""What a file or an option says takes effect or is named, and the reading is shown."""

import pytest

DAY = "2026-03-16"
CMR = "cdrRecordType,globalCallID_callId,dateTimeStamp,duration\n2,7,1773745200,60\n"
CDR = "cdrRecordType,x,dateTimeOrigination,dateTimeDisconnect\n1,7,1773745200,1773745236\n"
UTC_LOG = f"calldate,duration,disposition,uniqueid\n{DAY} 14:00:00,36,ANSWERED,1773669600.1\n"
SMDR = "2026/03/16 09:00:00,00:0{}:00,0,555,I,2,2,,0,501,{},E20{},Desk,T9001,Line 1.1,0,0\n"
REPORT = "time,calls,aht\n09:00,30,120\n09:30,30,120\n"


def lines(header, *rows):
    return "\n".join([header, *rows]).format(d=DAY) + "\n"


def daily(header, row):
    return lines(header, *(row.format(day) for day in (16, 17, 18)))


@pytest.mark.parametrize(
    ("content", "options", "expected"),
    [
        (daily("date,start,duration", "2603{},9:00:00,1800"), "--date-order ymd", {"days": 3}),
        (daily("date,start,duration", "9903{},9:00:00,1800"), "", {"days": 3}),
        (daily("Date,Time,Duration", "{}032026,093000,60"), "", {"days": 3}),
        (daily("Year,Month,Day,Time,Duration", "2026,3,{},9:00:00,60"), "", {"days": 3}),
        (daily("a,b,c", "2603{},9:00:00,60"), "--map date=a --map start=b --map duration=c "
         "--date-order ymd", {"days": 3, "busy_hour_start": f"{DAY} 09:00"}),
        (daily("Day,Time,Duration", "D{},9:00:00,36"), "--where Day=D17", {"traffic": 0.01}),
        (lines("D,A,B", "{d},23:59:00,00:01:00"), "--map start=D+A --map end=D+B",
         {"holding_time": 120}),
        (lines("Start,Ring,Talk", "{d} 09:00:00,6,30", "{d} 09:01:00,36,"),
         "--map duration=Ring+Talk", {"traffic": 0.02}),
        (lines("Start,Held", "{d} 09:00:00,6"), "--map 'duration=Held (min)'", {"traffic": 0.1}),
        (UTC_LOG, "--file-timezone UTC --timezone Asia/Tokyo", {"busy_hour_start": f"{DAY} 23:00"}),
        (lines("Start (UTC),Duration", "{d} 14:00:00,36"), "--timezone +01:00",
         {"busy_hour_start": f"{DAY} 15:00"}),
        (lines("start,end", "2025-03-30 01:55:00,2025-03-30 03:05:00"),
         "--file-timezone Europe/Paris", {"holding_time": 600}),
        (CDR + CMR, "", {"calls": 1, "skipped_rows": 0}),
        (SMDR.format(2, 1, 1) + SMDR.format(5, 0, 2), "", {"calls": 1, "holding_time": 420}),
        (SMDR.format(9, 1, 1) * 2 + SMDR.format(5, 0, 2), "--where trunk=E202",
         {"holding_time": 300, "busy_hour_start": f"{DAY} 09:15"}),
        (lines("Type,Date,Time,Action Result,Duration", "Voice,{d},9:10 AM,Accepted,0:10:00",
               ",{d},9:11 AM,Accepted,0:09:40"), "--where Type=Voice", {"holding_time": 600}),
        (SMDR.format(2, "1.0", 1) + SMDR.format(5, "0.0", 2), "", {"holding_time": 420}),
        ("DATETIME,DURATION,RING,CALLER,DIR" + "," * 12 + "\n" + SMDR.format(2, 0, 1),
         "--where DIR=I --where 'trunk=Line 1'", {"layout": "avaya", "holding_time": 120}),
        (daily("Logged,Start,Duration", "2026-03-{} 09:30:00,9:00:00,60"), "", {"days": 3}),
        (lines("Date,End time,Duration", "{d},09:01:00,120"), "",
         {"busy_hour_start": f"{DAY} 08:45"}),
        # Reports.
        (REPORT + "10:00,,\n10:30,0,-\n11:30,1,60\nTotal,61,119\n", "",
         {"traffic": 2, "calls": 61}),
        (lines("Interval,Calls,AHT", "08:00-08:14,30,60", "09:00-09:14,1,60"), "",
         {"interval": 900}),
        (lines("Start,End,Calls,AHT", "08:00,08:30,30,60"), "", {"interval": 1800}),
        (lines("Time,interval_minutes,Calls,AHT", "08:00,15,30,60"), "", {"interval": 900}),
        (lines("Interval End,Calls,AHT", "{d} 09:00,30,60", "{d} 10:00,1,60"), "",
         {"busy_hour_start": f"{DAY} 08:00"}),
        (REPORT.replace("calls", "Calls per hour"), "", {"traffic": 1}),
        (lines("time,calls,erlangs,talk", "09:00,30,9,120"), "--map aht=talk --interval 1h",
         {"traffic": 1}),
        # Ids.
        (lines("id,start,duration", "1,{d} 09:00:01,60", "1,{d} 09:01:31,60"), "",
         {"calls": 1, "holding_time": 120}),
        (lines("line,call_id,start,duration", "A,1,{d} 09:00:00,60", "B,1,{d} 09:00:30,60",
               "A,2,{d} 09:05:00,60", "B,2,{d} 09:25:00,60"), "", {"calls": 4}),
    ],
)  # fmt: skip
def test_it_takes_effect_quietly(cli, content, options, expected):
    done = cli(f"busy-hour - --json {options}", content)
    assert done.err == ""
    assert {key: done.json[key] for key in expected} == pytest.approx(expected)


@pytest.mark.parametrize(
    ("content", "options", "advice", "expected"),
    [
        (daily("date,start,duration", "2603{},9:00:00,60"), "", "--date-order ymd", {"days": 3}),
        (daily("x,start,duration", "9903{},9:00:00,60"), "", "--map date=1", {"days": 3}),
        (daily("Day,Time,Duration", "D{},9:00:00,36"), "", "--where 'Day=D16'", {"calls": 1}),
        (UTC_LOG, "--timezone Asia/Tokyo", "--file-timezone UTC",
         {"busy_hour_start": f"{DAY} 23:00"}),
        (lines("start,duration", "{d} 09:00:00,36000"), "", "--map 'duration=duration (ms)'",
         {"traffic": 0.01}),
        (lines("start,duration", "{d} 09:00:00,1.5"), "", "--map 'duration=duration (min)'",
         {"holding_time": 90}),
        (REPORT.replace("120", "120000"), "", "--map 'holding-time=aht (ms)'", {"traffic": 2}),
        *(
            (lines("start,end,duration", "{d} 09:00:00,{d} 09:30:00,60"), "", advice,
             {"holding_time": held})
            for advice, held in (("--map 'end=end'", 1800), ("--map 'duration=duration'", 60))
        ),
        *(
            (lines("line,call_id,start,duration", "A,1,{d} 09:00:00,60", "B,1,{d} 09:00:30,60"), "",
             advice, {"calls": calls})
            for advice, calls in (("--map 'id=line+call_id'", 2), ("--map 'id=call_id'", 1))
        ),
        (lines("call_id,start,duration", "1,{d} 09:00:00,60", "1,{d} 09:00:30,60",
               "1,{d} 09:20:00,60"), "", "--map 'id=call_id'", {"calls": 2}),
    ],
)  # fmt: skip
def test_the_advice_works_when_followed(cli, content, options, advice, expected):
    assert advice in cli(f"busy-hour - {options}", content).err
    done = cli(f"busy-hour - --json {options} {advice}", content)
    assert done.err == ""
    assert {key: done.json[key] for key in expected} == pytest.approx(expected)


@pytest.mark.parametrize(
    ("content", "options", "code", "message"),
    [
        (CMR, "", 2, "quality records (CMR)"),
        (f'"CHAN_START","{DAY} 09:00:00","Lee","555"\n', "", 2, "(CEL)"),
        ("1773651600|1773651600.1|sales|NONE|ENTERQUEUE||555|1\n", "", 2, "queue_log"),
        (b"\xd4\xc3\xb2\xa1\x02\x00\x04\x00", "", 2, "packet capture"),
        (lines("time,ifHCInOctets", "{d} 09:00,5"), "", 2, "counters"),
        ('[{"start": 1}]', "", 2, "JSON"),
        (CDR, "--file-timezone UTC", 2, "--file-timezone has no effect"),
        (REPORT, "--file-timezone UTC", 2, "--file-timezone has no effect"),
        (UTC_LOG, "--file-timezone Mars", 2, "--file-timezone: 'Mars' is unknown"),
        (REPORT, "--map aht=aht --aht 60s", 2, "either --holding-time or --map"),
        ("time,erlangs\n09:00,2\n09:30,3\n", "--aht 60s", 2, "needs a count of calls"),
        (lines("start,duration", *["{d} 00:00:00,60"] * 10), "", 2, "no time of day"),
        (daily("Date,Time,Duration", "2026-03-{},2026-12-01 09:00:00,60"), "", 2, "on one day"),
        (REPORT, "--aht 60s", 0, "in place of column 3 (aht)"),
        (REPORT, "--interval 1h", 0, "30 min apart"),
        (lines("start,end", "{d} 09:00:00,2026-03-19 08:00:00"), "", 0,
         "71 hours by start and end"),
        (lines("start,duration", *[f"{hour}:10:00,600" for hour in range(8, 18)] * 3), "", 0,
         "round the clock 3 times"),
        (lines("time,n,duration", *(f"{{d}} {hour}:00,5,900" for hour in range(24))), "", 0,
         "--map calls=COLUMN"),
        (lines("time,calls,aht", *(f"{hour}:00,{9 * hour},60" for hour in range(24))), "", 0,
         "running total"),
    ],
)  # fmt: skip
def test_it_is_named(cli, content, options, code, message):
    done = cli(f"busy-hour - {options}", content)
    assert done.code == code and message in done.err


def test_quality_records_among_call_records_are_passed_over(cli, tmp_path):
    (tmp_path / "cmr_1").write_text(CMR)
    done = cli(f"busy-hour {tmp_path}/cmr_1 - --get traffic", CDR)
    assert done.out == "0.01\n" and "cmr_1 holds CUCM's quality records" in done.err


LEGS = lines(
    "Call ID,Start,Duration (min)",
    "7,{d} 09:00:00,2",
    "7,{d} 09:01:00,2",
    "8,{d} 09:30:00,1",
    "9,?,1",
)


def test_the_reading_is_reported(answer):
    assert answer("busy-hour -", LEGS)["read"] == {
        "file": "standard input",
        "rows": 4,
        "skipped": 1,
        "merged": 1,
        "columns": [
            {"name": "start", "column": "Start", "unit": None},
            {"name": "duration", "column": "Duration (min)", "unit": "min"},
            {"name": "id", "column": "Call ID", "unit": None},
        ],
    }


def test_a_preview_shows_rows_as_understood(answer):
    rows = answer("busy-hour - --preview", LEGS)["rows"]
    assert [(row["line"], row["call"], row["end"], row["duration"]) for row in rows] == [
        (2, 1, f"{DAY} 09:02:00", 120),
        (3, 1, f"{DAY} 09:03:00", 120),
        (4, 2, f"{DAY} 09:31:00", 60),
    ]
    first = answer("busy-hour - --preview", REPORT)["rows"][0]
    assert first == {"line": 2, "time": "09:00:00", "calls": 30, "holding-time": 120}


def test_a_preview_reads_only_until_the_order_of_dates_is_known(answer):
    content = "start,duration\n" + "03/04/2026 09:00:00,60\n" * 500
    content += "03/14/2026 09:00:00,60\n" * 150_000
    preview = answer("busy-hour - --preview", content)
    assert [row["start"] for row in preview["rows"]] == ["2026-03-04 09:00:00"] * 10
    assert preview["read"]["rows"] < 60_000


NINE, TEN_PAST = f"{DAY} 09:00:00", f"{DAY} 09:10:00"
SPAN = f"{NINE},{TEN_PAST}"
EPOCH = 1773651600
CUCM = (
    "cdrRecordType,globalCallID_callId,origLegCallIdentifier,dateTimeOrigination,"
    "destLegIdentifier,dateTimeDisconnect,origDeviceName,destDeviceName"
)
CONFERENCE = lines(
    CUCM, *(f"1,7,{leg},{EPOCH},{leg + 50},{EPOCH + 600},PSTN,CFB_2" for leg in (11, 12, 13))
)
THREE_CX_TABLE = lines(
    "cdr_id,call_history_id,source_participant_id,source_dn_number,destination_participant_id,"
    "destination_dn_number,cdr_started_at,cdr_answered_at,cdr_ended_at",
    "c1,h1,p1,10004,p2,800,{d} 09:00:00,,{d} 09:01:00",
    "c2,h1,p1,10004,p3,101,{d} 09:01:00,{d} 09:01:05,{d} 09:10:00",
)
THREE_CX_LOG = (
    "Call 1, 00000C1_1, 00:10:00, 2026/03/16 09:00:00, 2026/03/16 09:00:00, 2026/03/16 09:10:00, "
    "TerminatedBySrc, 0555, Ext.101, 10000, 101, 101, , , , , , , , Chain: 0555;Ext.800;Ext.101;\n"
)


@pytest.mark.parametrize(
    ("content", "options", "layout", "calls"),
    [
        (CONFERENCE, "", "cucm", 1),
        (CONFERENCE, "--where trunk=PSTN", "cucm", 3),
        (THREE_CX_TABLE, "", "3cx", 1),
        (THREE_CX_TABLE, "--where trunk=10004", "3cx", 1),
        (THREE_CX_LOG, "", "3cx", 1),
        (lines("Sid,ParentCallSid,StartTime,EndTime", f"CA1,,{SPAN}", f"CA2,CA1,{SPAN}"),
         "", "twilio", 1),
        (lines("Session ID,Leg ID,Start,End", f"s,1,{SPAN}", f"s,2,{SPAN}"), "", "calls", 1),
        (lines("Session ID,Start,End", f"s,{SPAN}", f"s,{SPAN}"), "", "calls", 2),
        (lines("Initiation timestamp,Disconnect timestamp", SPAN), "", "calls", 1),
        (lines("call_date,length_in_sec", f"{NINE},600"), "", "calls", 1),
        (lines("Start,Minutes", f"{NINE},10"), "--map duration=Minutes", "calls", 1),
        *(
            (lines("Start,Duration", f"{NINE},{length}"), "", "calls", 1)
            for length in ("9m 60s", "0h 10m", "9 min 60 sec", "PT10M", "00:10'00", "10'00")
        ),
    ],
)  # fmt: skip
def test_each_call_or_channel_is_held_ten_minutes(cli, content, options, layout, calls):
    done = cli(f"busy-hour - {options} --json", content)
    assert (done.err, done.json["layout"], done.json["calls"]) == ("", layout, calls)
    assert done.json["traffic"] == pytest.approx(calls / 6)


@pytest.mark.parametrize(
    ("start", "order", "warns"),
    [
        (NINE, "dmy", True),
        ("09:00:00", "ymd", True),
        (NINE, "ymd", False),
        ("16/03/2026 09:00:00", "dmy", False),
    ],
)
def test_a_date_order_that_no_date_can_take_is_named(cli, start, order, warns):
    done = cli(f"busy-hour - --date-order {order}", lines("start,duration", f"{start},600"))
    assert done.code == 0 and (f"--date-order {order} has no effect" in done.err) == warns


def test_each_group_passes_noon_on_a_12_hour_clock(answer):
    calls = {"11:00": 1, "12:00": 2, "1:00": 60, "2:00": 3}
    rows = [f"{queue},{time},{count},60" for queue in "AB" for time, count in calls.items()]
    result = answer("busy-hour - --group-by queue", lines("queue,time,calls,aht", *rows))
    assert (result["busy_hour_start"], result["traffic"]) == ("13:00", 2)


def test_calls_on_a_12_hour_clock_and_uneven_rows_get_a_warning(cli):
    calls = lines("start,duration", "{d} 11:50:07,60", "{d} 12:41:00,60", "{d} 01:02:09,60")
    assert "from 12:41 to 01:02" in cli("busy-hour - --timezone Asia/Tokyo", calls).err
    assert "uneven" in cli("busy-hour -", REPORT + "09:45,30,120\n10:15,30,120\n").err
