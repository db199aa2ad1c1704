"""Tables that are not quite packets, or whose times need care."""

import random
import re
import shlex
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

COUNTS = [600, 1500, 900, 3000, 1200, 1800]


def series(title, values=COUNTS, step=300):
    return f"timestamp,{title}\n" + "".join(
        f"{1773651600 + step * at},{value}\n" for at, value in enumerate(values)
    )


@pytest.mark.parametrize("seed", range(20))
def test_jitter_and_missed_polls_leave_the_rate_alone(answer, seed):
    rng = random.Random(seed)
    polls = {at: rng.randrange(1000) for at in range(60) if at in (0, 59) or rng.random() > 0.1}
    rows = [
        f"{1773651600 + 300 * at + rng.randint(-4, 4)},{polls.get(at, rng.choice(['', 'NaN']))}\n"
        for at in range(60)
        if at in polls or seed % 2
    ]
    result = answer("trace -", "time,packets\n" + "".join(rows[:: 1 if seed % 3 else -1]))
    assert (result["packets"], result["interval"]) == (sum(polls.values()), 300)
    assert result["mean_rate"] == pytest.approx(sum(polls.values()) / 300 / len(polls))
    assert f"{60 - len(polls)} of 60 intervals" in result["notes"][0]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (series("value"), "column 2 (value) may be a series"),
        (series("value", step=1), "may be a series"),
        (series("bytes", step=10), "may be a series"),
        ("time\n0.5\n300.5\n600.5\n", "300 s apart"),
        ("time,size\n0,1800000000\n0.3,50\n0.4,60\n", "1,800,000,000 bytes"),
        ("time,wire_len\n0,100\n0.3,50\n0.4,60\n", "column 2 (wire_len) was not used"),
        ("time,size\n0,9\n.3,9\n.1,9\n.4,9\n.2,9\n", "falls about as often"),
        ("time,size\n0,9\n2730,9\n9340,9\n9999,9\n", "state its unit"),
        ("timestamp,count\n46097.25,5\n46097.5,9\n46097.75,2\n", "day numbers"),
        ("time,count\n0:00,5\n0:15,9\n0:30,2\n", "minutes and seconds"),
        ("date,seconds\n2026-03-16,86399.5\n2026-03-17,0.5\n2026-03-17,2\n", "(date) was not used"),
    ],
)
def test_a_doubt_names_its_column_and_its_advice_settles_it(cli, content, words):
    said = cli("trace -", content).err
    assert words in said
    advice = re.findall(r"(?:--map (?:'[^']+'|\w+=\d+) ?)+", said)
    assert advice
    for flags in advice:
        done = cli(f"trace - {shlex.join(shlex.split(flags))}", content)
        assert (done.code, done.err) == (0, ""), flags


@pytest.mark.parametrize("options", ["", "--map count=2", "--map time=1 --map size=2"])
def test_a_counter_is_named_even_when_mapped(cli, options):
    done = cli(f"trace - {options}", series("ifInOctets", [4 * 10**9, 42 * 10**8, 5, 900, 2000]))
    assert done.code == 2 and "(ifInOctets) is a counter" in done.err


def test_a_counter_is_known_by_its_values_and_its_differences_are_read(cli, answer):
    assert "counter" in cli("trace - --map count=2", series("rx", [1, 5, 8, 20, 21, 30])).err
    assert answer("trace - --map count=2", series("ifInUcastPkts"))["packets"] == 9000


@pytest.mark.parametrize(
    ("content", "name"),
    [
        ("1773651600 91 82\n1773651600 5 1 5 1\n1773651300 7 1 7 1\n", "MRTG"),
        ("   in   out\n\n1773651600: 1.0e+07 2.0e+06\n", "rrdtool"),
        ('"Date Time","Date Time(RAW)"\n"3/10/2025","45726.5"\n', "PRTG"),
        ('"Title","a"\n"Vertical Label","bits per second"\n', "Cacti"),
        ('{"status":"success","data":{"resultType":"matrix"}}', "Prometheus"),
        ('{"vnstatversion":"2.10"}', "vnStat"),
        ("timestamp,src,billsec\n1773651600,1,20\n", "busy-hour"),
        ("IP 192.0.2.1.1 > 192.0.2.2.1: UDP, length 1\n", "without -t"),
        (series("in", ["5 Mb/s", "7 Mb/s", "6 Mb/s"]), "bit rates"),
    ],
)
def test_other_kinds_are_named(cli, content, name):
    done = cli("trace -", content)
    assert done.code == 2 and name in done.err


@pytest.mark.parametrize(
    ("content", "options"),
    [
        ("date,time\n2026-03-16,10:00:00\n2026-03-18,10:00:01\n", ""),
        ("logged,time\n16.03.2026,10:00:00\n18.03.2026,10:00:01\n", ""),
        ("2026-03-16,10:00:00,60\n2026-03-18,10:00:01,60\n", ""),
        ("2026-03-16 10:00:00 60\n2026-03-18 10:00:01 60\n", ""),
        ("date,time\n260316,10:00:00\n260318,10:00:01\n", "--date-order ymd"),
        ("time\n03/04/2026 10:00:00\n03/06/2026 10:00:01\n", "--date-order mdy"),
        ("time\n03/11/2026 10:00:00\n03/13/2026 10:00:01\n", ""),
    ],
)
def test_dates_take_effect(answer, content, options):
    assert answer(f"trace - {options}", content)["duration"] == 2 * 86_400 + 1


@pytest.mark.parametrize("day", [(3, 29), (10, 25)])
@pytest.mark.parametrize("title", ["time,size", "time,count"])
def test_a_change_of_clocks(cli, answer, day, title):
    start = datetime(2026, *day, tzinfo=UTC) - timedelta(hours=1)
    step = 47 if title == "time,size" else 300
    moments = (start + timedelta(seconds=step * at) for at in range(300))
    content = f"{title}\n" + "".join(
        f"{each.astimezone(ZoneInfo('Europe/Paris')):%Y-%m-%d %H:%M:%S},60\n" for each in moments
    )
    assert "--file-timezone" in cli("trace -", content).err
    result = answer("trace - --file-timezone Europe/Paris", content)
    assert result["mean_rate"] == pytest.approx(1 / 47 if step == 47 else 60 / 300, rel=1e-12)
    assert not any("Missing" in note or "sorted" in note for note in result["notes"])


@pytest.mark.parametrize("option", ["--file-timezone UTC", "--date-order dmy"])
def test_options_for_dates_need_dates(cli, option):
    done = cli(f"trace - {option}", "time\n0.1\n0.3\n")
    assert done.code == 2 and "no effect" in done.err


def test_times_without_dates(cli, answer):
    assert answer("trace -", "08:00:00\n21:00:00\n01:00:00\n")["duration"] == 17 * 3600
    hours = [hour % 24 for hour in range(1000)]
    assert answer("trace -", "".join(f"{h:02}:00:00\n" for h in hours))["duration"] == 999 * 3600
    content = "".join(f"{hour}:00:00\n" for hour in (15, 16, 17, 18, 10, 11, 12))
    assert "go back 8 h" in cli("trace -", content).err


def test_times_of_day_and_rates(answer):
    result = answer("trace -", "interval,packets (/s)\n09:00,2\n09:15,4\nTotal,6\n")
    assert (result["interval"], result["packets"], result["read"]["skipped"]) == (900, 5400, 1)


def test_the_reading_and_its_preview(cli, answer):
    content = "t,b\n" + "".join(f"{at * at},100\n" for at in range(300))
    options = "--map 'time=t (ms)' --map 'size=b (bit)'"
    read = answer(f"trace - {options}", content)["read"]
    assert read["rows"] == 300
    assert [tuple(each.values()) for each in read["columns"]] == [
        ("time", "t", "ms"),
        ("size", "b", "bit"),
    ]
    rows = cli(f"trace - {options} --preview --json", content + "never read\n").json["rows"]
    assert len(rows) == 10 and rows[2] == {"time": 0.004, "size": 12.5}


def test_values_may_be_aligned_with_extra_tabs(answer):
    rows = "".join(f"{row}\t\t{1000 + row % 2}\t\t100\n" for row in range(300))
    result = answer("trace -", "SeqNo\tTime interval(in usec)\tSize(in Bytes)\n" + rows)
    assert (result["duration"], result["mean_size"]) == pytest.approx((0.30015, 100))


def test_flows_are_not_packets(cli):
    flows = "ts,ipkt,ibyt\n0.1,10,5000\n0.4,3,900\n1.6,70,90000\n"
    done = cli("trace -", flows)
    assert done.code == 2 and "flows" in done.err
    assert cli("trace - --map time=ts -g packets", flows).out == "3\n"


def test_a_date_order_is_named_where_the_year_comes_first(cli):
    done = cli("trace - --date-order mdy", "time\n2026-03-04 10:00:00.1\n2026-03-04 10:00:01.3\n")
    assert done.code == 0 and "--date-order mdy has no effect" in done.err


def test_a_12_hour_clock_without_am_or_pm_is_warned_of(cli):
    def table(*clock):
        return "time,bytes\n" + "".join(f"2024-01-01 {each},100\n" for each in clock)

    done = cli("trace - -g duration", table("12:59:58", "12:59:59", "1:00:00", "1:00:01"))
    assert "12-hour clock" in done.err
    done = cli("trace - -g duration", table("12:59:58", "12:59:59", "13:00:00", "13:00:01"))
    assert (done.out, done.err) == ("3\n", "")
