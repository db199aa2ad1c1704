"""qcalc staff: its files, its plans and its errors."""

import re

import pytest
import scipy.optimize

HEAD = "time,calls,aht,agents\n"
SURGE = HEAD + "09:00,150,180,20\n09:30,220,180,20\n10:00,150,180,20\n"
DAY = "staff examples/support-day.csv -l 80% -w 20s"


def column(record, key):
    return [each[key] for each in record["intervals"]]


def test_a_surge_spoils_the_next_interval(answer):
    record = answer("staff - -w 20s", SURGE)
    assert column(record, "service_level") == pytest.approx(
        [0.939217, 0.279108, 0.508095], abs=1e-6
    )
    erlang = answer("erlang-c -t 15 -H 180s -n 20 -w 20s")["service_level"]
    assert column(record, "steady_service_level") == pytest.approx([erlang, 0, erlang])
    assert (record["start"], record["shift_end"], record["accuracy"]) == (
        "empty",
        "finish",
        "exact",
    )
    assert record["numerical_error"] < 1e-9 and "warnings" not in record


def test_a_given_plan_is_judged_beside_the_need(answer):
    record = answer("staff - -l 80/20", SURGE)
    lean = answer("staff - -l 80/20", SURGE.replace("agents", "other"))
    assert column(record, "servers") == [20] * 3 and record["intervals_missed"] == 2
    assert column(record, "needed") == column(lean, "servers") and not lean["intervals_missed"]


@pytest.mark.parametrize(("command", "more"), [("erlang-c", ""), ("erlang-a", "-P 100s")])
def test_the_steady_plan_is_that_of_a_batch(answer, command, more):
    targets = f"-l 80% -w 20s --asa 12s --max-occupancy 82% {more}"
    batch = answer(f"{command} --batch examples/support-day.csv {targets}")
    record = answer(f"staff examples/support-day.csv {targets}")
    assert column(record, "steady_plan_servers") == [each["servers"] for each in batch]
    assert record["accuracy"] == "approximation"  # the holding time varies


def test_each_day_starts_empty_after_a_closed_night(answer):
    rows = [f"2026-03-0{day} {row}\n" for day in (3, 2) for row in SURGE.splitlines()[1:]]
    record, one = answer("staff - -w 20s", HEAD + "".join(rows)), answer("staff - -w 20s", SURGE)
    assert column(record, "name")[0] == "2026-03-02 09:00"
    for key in ("service_level", "wait_time", "offered_load"):
        assert column(record, key) == pytest.approx(2 * column(one, key), rel=1e-9)


def test_an_idle_row_is_the_same_as_none(answer):
    text = "time,calls,aht\n09:00,50,900\n09:30,60,900\n{}10:30,40,900\n11:00,9,900\n"
    idle, gap = (answer("staff - -l 80/20", text.format(row)) for row in ("10:00,0,-\n", ""))
    row = idle["intervals"].pop(2)
    assert (row["servers"], row["service_level"]) == (0, None) and row["offered_load"] > 0
    for key in ("servers", "service_level", "offered_load"):
        assert column(idle, key) == pytest.approx(column(gap, key))


@pytest.mark.parametrize(
    ("times", "names"),
    [
        ("23:30 00:00 00:30", ["23:30", "00:00", "00:30"]),
        ("10:00 10:30 9:30", ["09:30", "10:00", "10:30"]),
        ("10:30 10:00 9:30", ["09:30", "10:00", "10:30"]),
        ("9:00 9:30 9:00 9:30", ["day 1 09:00", "day 1 09:30", "day 2 09:00", "day 2 09:30"]),
    ],
)
def test_times_without_dates(answer, times, names):
    text = HEAD + "".join(f"{time},20,180,4\n" for time in times.split())
    assert column(answer("staff -", text), "name") == names


def report(times):
    return HEAD + "".join(f"{time},150,180,16\n" for time in times)


def half_hours(first, last, day=""):
    return [f"{day}{half // 2}:{half % 2 * 30:02}" for half in range(2 * first, 2 * last)]


@pytest.mark.parametrize(
    ("times", "options"),
    [
        (half_hours(11, 14), ""),
        (half_hours(11, 14)[::-1], ""),
        (half_hours(11, 12) + half_hours(13, 14), ""),
        (half_hours(7, 21), ""),
        (half_hours(0, 24), ""),
        (half_hours(11, 14, "2026-03-29 "), "--file-timezone Europe/Paris"),
        (
            half_hours(11, 14, "2026-03-05 ")
            + half_hours(14, 16, "2026-03-06 ")
            + half_hours(9, 11, "2026-03-07 "),
            "",
        ),
    ],
)
@pytest.mark.parametrize("command", ["staff", "busy-hour"])
def test_a_12_hour_clock_without_am_or_pm(answer, command, times, options):
    twelve = [re.sub(r"\d+(?=:)", lambda hour: str(int(hour[0]) % 12 or 12), at) for at in times]
    found = answer(f"{command} - {options}", report(twelve))
    assert found == answer(f"{command} - {options}", report(times)) and "warnings" not in found


def test_days_that_open_at_one_in_the_morning_are_no_12_hour_clock(answer):
    names = column(answer("staff -", report(2 * half_hours(1, 13))), "name")
    assert names[23:25] == ["day 1 12:30", "day 2 01:00"]


@pytest.mark.parametrize(
    ("times", "code", "said"),
    [
        ("12:00 12:30 1:00", 0, "12:00 was taken as noon"),
        ("11:00 12:00 1:00 2:00 11:00 12:00 1:00 2:00", 2, "12-hour clock"),
        ("9:00 9:30 9:45 10:15", 2, "some 15 min apart and some 30"),
        ("6:00 7:00 8:00 8:30 9:00 9:30 10:00", 2, "some 30 min apart and some 60"),
        ("9:00 9:30 9:45", 0, "uneven"),
        (" ".join(["6:00", "7:00", *half_hours(8, 17)]), 0, "uneven"),
    ],
)
def test_doubtful_times(cli, times, code, said):
    done = cli("staff -", report(times.split()))
    assert done.code == code and said in done.err


@pytest.mark.parametrize(
    ("times", "options"),
    [
        ("11:00 11:30 13:00 13:30", ""),
        ("11:30 12:00 13:00", ""),
        ("9:00 9:15 9:45 10:00", ""),
        ("9:00 9:30 9:45 10:15", "--interval 15min"),
    ],
)
@pytest.mark.parametrize("command", ["staff", "busy-hour"])
def test_a_closing_is_ordinary(answer, command, times, options):
    assert "warnings" not in answer(f"{command} - {options}", report(times.split()))


def test_a_line_that_never_closes(answer):
    text = HEAD + "".join(f"{hour}:00,40,180,4\n" for hour in range(24))
    erlang = answer("erlang-c -t 2 -H 180s -n 4")["wait_time"]
    assert column(answer("staff - --start repeat", text), "wait_time") == pytest.approx(
        [erlang] * 24
    )
    assert "--start repeat" in answer("staff -", text)["notes"][0]


def test_shifts_cover_the_need_with_shrinkage_applied_once(answer):
    record = answer(f"{DAY} --shifts examples/shifts.csv --shrinkage 30%")
    assert column(record, "needed") == column(answer(DAY), "servers")
    for row in record["intervals"]:
        assert row["servers"] == row["scheduled"] * 7 // 10 >= row["needed"]
    early, late, *_ = record["shifts"]
    assert column(record, "scheduled")[::17] == [early["count"], late["count"]]
    assert record["cost"] == sum(each["cost"] for each in record["shifts"])
    rows = (
        f"{e['name']},{e['calls']},{e['holding_time']},{e['servers']}\n"
        for e in record["intervals"]
    )
    again = answer("staff - -w 20s", HEAD + "".join(rows))
    assert record["service_level"] == pytest.approx(again["service_level"])


def test_shifts_on_each_of_several_days(answer):
    record = answer(
        "staff examples/queue-report.csv -n 3 -P 30s --shifts -", "start,hours\n8:00,12\n"
    )
    assert [(each["name"], each["count"], each["cost"]) for each in record["shifts"]] == [
        ("2025-09-15 08:00-20:00", 3, 36),
        ("2025-09-16 08:00-20:00", 3, 36),
    ]


def test_a_table_pasted_from_markdown(answer):
    assert answer("staff -", f"```\n{SURGE}```\n")["calls"] == 520


def test_a_cost_may_have_a_currency_sign(answer):
    line = "staff examples/support-day.csv -n 30 --shifts -"
    assert answer(line, "start,end,cost\n8:00,17:00,$160\n")["cost"] == 4800


def test_the_preview_shows_the_agents(cli):
    assert "agents" in cli("staff - --preview", SURGE).out


@pytest.mark.parametrize(
    ("options", "text", "said"),
    [
        ("", SURGE.replace("agents", "other"), "give a target"),
        ("", SURGE.replace("220", "x"), "line 3, column 2"),
        (
            "",
            SURGE.replace("220,180,20", "220,180,"),
            "line 3, column 4 (agents): the cell is empty",
        ),
        ("", SURGE.replace("220,180,20", "220,180,19.5"), "19.5 agents at 09:30"),
        ("", SURGE.replace("220,180", "220,0"), "holding time of 0"),
        ("", SURGE + "10:00,1,180,1\n", "several rows for 10:00"),
        ("", SURGE + "10:45,1,180,1\n", "10:45"),
        ("", HEAD + "09:00,0,0,1\n09:30,0,0,1\n", "has no calls"),
        ("-w 1h", SURGE, "longer than an interval"),
        ("--max-abandon 3%", SURGE, "needs --patience"),
        ("--shifts -", SURGE, "both come from standard input"),
    ],
)
def test_bad_reports(cli, options, text, said):
    done = cli(f"staff - --interval 30min {options}", text)
    assert done.code == 2 and said in done.err


@pytest.mark.parametrize(
    ("text", "code", "said"),
    [
        ("start,end\n08:00,16:45\n", 3, "no shift covers the whole interval at 16:30"),
        (
            "start,end,max\n08:00,17:00,10\n",
            3,
            "08:30 needs 12 agents, and its shifts allow only 10",
        ),
        ("name,cost\na,1\n", 2, "need the columns start, and end or length"),
        ("start,end\n08:00,late\n", 2, "line 2, column 2 (end)"),
        ("start,end\n8:00,5:00\n", 2, "12-hour clock; write 17:00"),
        ("start,length\n08:00,480\n", 2, "480min"),
        ("start,end,cost\n08:00,17:00,0\n", 2, "must be above 0"),
        ("start,end,break start,break end\n8:00,17:00,18:00,19:00\n", 2, "within the shift"),
        ("start,end,days\n08:00,17:00,Mon\n", 0, "did not affect the shifts"),
    ],
)
def test_bad_shifts(cli, text, code, said):
    done = cli(f"{DAY} --shifts -", text)
    assert done.code == code and said in done.err


def test_compiled_and_source_agree(both_ways):
    both_ways("staff examples/support-day.csv -n 30 -w 20s --json")


@pytest.mark.parametrize("has_cover", [True, False])
def test_a_solver_that_runs_out_of_time_is_not_taken_for_a_proof(cli, monkeypatch, has_cover):
    milp = scipy.optimize.milp

    def stopped_early(*args, **options):
        found = milp(*args, **options)
        found.update(success=False, mip_dual_bound=found.fun / 2, x=found.x if has_cover else None)
        return found

    monkeypatch.setattr(scipy.optimize, "milp", stopped_early)
    done = cli(f"{DAY} --shifts examples/shifts.csv --json")
    if has_cover:
        assert done.code == 0 and f"none cost less than {done.json['cost'] / 2:.6g}" in done.err
    else:
        assert done.code == 3 and "found in time" in done.err


@pytest.mark.parametrize("capped", [False, True])
def test_a_cover_that_misses_a_target_gains_agents_if_the_shifts_allow(answer, tmp_path, capped):
    # Spare agents at 10:00 answer long calls, which are still under way at 10:30.
    report = "time,calls,aht\n09:00,10,900\n09:30,10,900\n10:00,10,900\n10:30,30,900\n"
    line = "staff - -l 50/20 -P 60s"
    lean = column(answer(line, report), "servers")
    shifts = tmp_path / "shifts.csv"
    most = max(lean) if capped else ""
    shifts.write_text(f"name,start,end,max\nearly,09:00,10:00,\nlate,10:00,11:00,{most}\n")
    record = answer(f"{line} --shifts {shifts}", report)
    assert (min(column(record, "service_level")) < 0.5) == capped
    assert ("miss a target at 10:30" in "".join(record.get("warnings", ()))) == capped
    assert (column(record, "needed") == lean) == capped
