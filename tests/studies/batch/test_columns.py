"""Which column feeds which input, and how the user is told."""

import pytest

STAFF = "erlang-c --batch - -l 80% -w 20s"


def test_what_a_report_measured_is_no_input(cli):
    table = "time,calls,aht,ASA,Agents\n08:00,100,180,2,20\n08:30,100,180,45,12\n"
    assert cli(f"{STAFF} -g servers,input_asa,Agents", table)[1:] == ("14\t2\t20\n14\t45\t12\n", "")


@pytest.mark.parametrize(("title", "warned"), [("ASA", True), ("Target ASA (s)", False)])
def test_a_target_that_varies_is_doubted_unless_its_title_says_so(cli, title, warned):
    table = f"calls,aht,{title}\n200,180,2\n200,180,45\n"
    done = cli(f"{STAFF} -g servers", table)
    assert done.out == "16\n14\n" and ("--map asa=" in done.err) == warned
    assert cli(f"{STAFF} -g servers --map asa=", table)[1:] == ("14\n14\n", "")


def test_a_column_that_others_determine_is_passed_through(cli):
    done = cli("erlang-b --batch - -b 1% -g servers", "calls,aht,traffic\n200,180,10\n")
    assert done.out == "18\n" and "column 3 (traffic) is passed through" in done.err
    done = cli("mm1 --batch - -s 1 -g utilization", "arrival_rate,load_pct\n0.5,50\n")
    assert done[1:] == ("0.5\n", "")


def test_rows_may_give_different_alternatives(cli):
    table = "calls,aht,traffic,servers,blocking\n200,180,,,1%\n,,10,18,\n"
    assert cli("erlang-b --batch - -g traffic,servers", table)[1:] == ("10\t18\n" * 2, "")


@pytest.mark.parametrize(("cell", "unit"), [("240000", "ms"), ("4", "min"), ("0.0028", "d")])
def test_an_implausible_holding_time_is_doubted_and_the_advice_works(cli, cell, unit):
    line, table = "erlang-b --batch - -n 1 -g holding_time --digits 2", f"calls,AHT\n5,{cell}\n"
    advice = f"--map 'holding-time=AHT ({unit})'"
    assert advice in cli(line, table).err
    assert cli(f"{line} {advice}", table)[1:] == ("240\n", "")


def test_a_fault_of_all_rows_is_said_once_with_the_columns(cli):
    done = cli(STAFF, "Queue,Offer,Talk\n" + "a,1,2\n" * 30)
    errors = [line for line in done.err.splitlines() if line.startswith("error")]
    assert (done.code, done.out, len(errors)) == (2, "", 1)
    assert "'Queue', 'Offer' and 'Talk'" in errors[0]


def test_a_fault_of_many_cells_is_spelt_out_once(cli):
    done = cli("erlang-b --batch - -n 1 -g blocking", "traffic\n1\nx\ny\nz\n3\n-1\n")
    assert done.out.split() == ["0.5", "null", "null", "null", "0.75", "null"]
    first, count, last = done.err.splitlines()
    assert "line 3" in first and "next 2 rows" in count and "line 7" in last


def test_the_reading_is_shown(cli, answer):
    table = "Time,Volume,AHT (min)\n09:00,100,3\n09:30,100,x\n"
    assert cli(f"{STAFF} --json", table).json[0]["read"]["columns"] == [
        {"name": "interval", "column": "Time", "unit": None},
        {"name": "calls", "column": "Volume", "unit": None},
        {"name": "holding-time", "column": "AHT (min)", "unit": "min"},
    ]
    assert '"AHT (min)", in min' in cli(STAFF, table).out
    first, second = answer(f"{STAFF} --preview", table)["rows"]
    assert first == {"line": 2, "calls": 100, "holding_time": 180, "interval": 1800}
    assert "'x' is not a time" in second["error"]


def test_options_for_tables_reach_the_batch_of_a_command_that_has_them_too(cli):
    done = cli("mg1 --batch - -s 1 --decimal comma --delimiter '~' -g load", "n~load\na~0,5\n")
    assert done[1:] == ("0.5\n", "")


@pytest.mark.parametrize(
    ("line", "table"),
    [
        ("-b 1%", "carried,servers\n27,30\n"),
        ("-n 30", "carried,blocking\n27,1%\n"),
        ("-n 30 -b 1%", "carried\n27\n"),
        ("", "carried,servers,blocking\n27,30,1%\n"),
    ],
)
def test_a_measured_group_is_resized(cli, line, table):
    single = cli("erlang-b --carried 27 -n 30 -b 1% -g servers")
    assert cli(f"erlang-b --batch - {line} -g servers", table) == single


def test_a_target_for_the_lines_leaves_the_agents_to_their_column(cli):
    line = "erlang-c -H 3min -b 1% -g servers,lines"
    assert cli(f"{line} --batch -", "traffic,agents\n10,14\n") == cli(f"{line} -t 10 -n 14")


@pytest.mark.parametrize(
    ("line", "title"),
    [
        ("mmc -a 10 -n 3 -s 0.25", "Users"),
        ("mm1 -l 0.9 -s 1", "Buffer"),
        ("operational --period 600 --busy-time 240 --completions 90", "Workers"),
        ("erlang-b -t 10 -b 1%", "Avg duration"),
        ("voip -n 30", "Users"),
        ("voip -r 2Mbps", "Channels"),
    ],
)
def test_another_word_for_an_optional_input_is_a_remark(cli, answer, line, title):
    (row,) = answer(f"{line} --batch -", f"{title}\n50\n")
    assert row[title] == "50" and row.items() >= answer(line).items()
    assert f"column '{title}' is passed through; to use it, give --map" in row["warnings"][0]


def test_another_word_feeds_an_input_that_is_needed(cli):
    assert cli("mmc --batch - -a 1 -s 1 -g servers", "Workers\n4\n")[1:] == ("4\n", "")
    table = "Users,Lines\n100,9\n"
    assert cli("erlang-b --batch - --per-subscriber 0.05 -g traffic", table)[1:] == ("5\n", "")


@pytest.mark.parametrize(
    ("line", "title", "key"),
    [
        ("erlang-b -b 1%", "notes", "notes"),
        ("erlang-b -b 1% --retry 0.5", "notes", "notes"),
        ("erlang-b -b 1% --retry 0.5", "Notes", "Notes"),
        ("molina -b 1%", "modules", "modules"),
        ("molina -b 1% --module e1", "modules", "input_modules"),
        ("multirate --size 2 --capacity 30", "holding_time", "holding_time"),
    ],
)
def test_a_column_keeps_the_key_that_it_had_in_the_first_release(cli, answer, line, title, key):
    table = f"{title},traffic\nsome text,10\n"
    assert answer(f"{line} --batch -", table)[0][key] == "some text"
    assert "some text" in cli(f"{line} --batch -", table).out


@pytest.mark.parametrize(
    ("line", "title"),
    [("ggc -s 1 --servers 2", "at"), ("ggc -s 1", "interval"), ("jackson -s 1", "chain")],
)
def test_a_label_does_not_feed_an_option_that_came_after_the_first_release(answer, line, title):
    (row,) = answer(f"{line} --batch -", f"{title},arrival_rate\nnoon,0.5\n")
    assert row[title] == "noon" and f"--map {title}={title}" in row["warnings"][0]
    assert row["response_time"] == answer(f"{line} -a 0.5")["response_time"]


@pytest.mark.parametrize(
    ("table", "flags"),
    [
        ("service_p99,service_time\n9,1\n", "-s 1"),
        ("service_sd,service_time,scv\n5,1,2\n", "-s 1 --scv 2"),
        ("service_sd,service_time\n2,1\n", "-s 1 --scv 4"),
        ("service_p50,service_p99\n2,9\n", "--service-p50 2 --service-p99 9"),
    ],
)
def test_measured_service_times_feed_only_where_nothing_else_gives_the_law(answer, table, flags):
    (row,) = answer("mg1 --load 0.5 --batch -", table)
    assert row["wait_time"] == pytest.approx(answer(f"mg1 --load 0.5 {flags}")["wait_time"])
