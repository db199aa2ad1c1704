import pytest


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("1..3", [1, 2, 3]),
        ("3..1", [3, 2, 1]),
        ("50,100", [50, 100]),
        ("1, 500", [1, 500]),
        ("0.1..0.5..0.1", [0.1, 0.2, 0.3, 0.4, 0.5]),
        ("10..25..10", [10, 20]),
        ("1/3..1..1/3", [1 / 3, 2 / 3, 1]),
        ("36..108..36ccs", [1, 2, 3]),
        ("1..1000..x10", [1, 10, 100, 1000]),
        ("1..2,7", [1, 2, 7]),
        ("5..5", [5]),
    ],
)
def test_lists_and_ranges(answer, text, expected):
    assert [each["traffic"] for each in answer(f"erlang-b -n 5 -t '{text}'")] == expected


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("1,500", "write 1500 for one value, or '1, 500'"),
        ("20,000", "20000"),
        ("1,000..2,000", "ambiguous"),
        ("0,05", "0.05"),
        ("1.5..3", "needs a step"),
        ("1E..3E", "needs a step"),
        ("1..3..0", "step of 0"),
        ("1..", "not a range"),
        ("1..inf..1", "no end"),
        ("1..1e12", "limit"),
        ("1,ten", "'ten'"),
    ],
)
def test_a_doubtful_sweep_is_refused(cli, text, words):
    done = cli(f"erlang-b -n 5 -t {text}")
    assert (done.code, done.out) == (2, "")
    assert "--traffic" in done.err and words in done.err


def test_the_product_of_sweeps_has_a_limit_too(cli):
    assert "limit" in cli("erlang-b -n 1..100000 -t 1..100000").err


def test_the_first_sweep_on_the_line_varies_slowest(cli):
    assert cli("erlang-b -n 1,2 -t 3,4 --get servers,traffic").out == "1\t3\n1\t4\n2\t3\n2\t4\n"
    assert cli("erlang-b -t 3,4 -n 1,2 --get servers,traffic").out == "1\t3\n2\t3\n1\t4\n2\t4\n"


def test_an_unstable_point_keeps_its_place(cli):
    line = "mm1 -a 3,1 -m 2"
    done = cli(f"{line} --json")
    assert done.code == 0
    assert done.json[0]["arrival_rate"] == 3 and "1.5" in done.json[0]["error"]
    assert cli(f"{line} --get response_time").out == "null\n1\n"
    assert "unstable" in cli(line).out
    assert cli(f"{line} --strict").code == cli("mm1 -a 3,4 -m 2").code == 3


def test_a_fault_of_every_point_is_reported_once(cli):
    done = cli("erlang-b -t 1..5000")
    assert (done.code, done.out, done.err.count("\n")) == (2, "", 1)


def test_a_range_sweeps_one_place_of_a_list(cli):
    done = cli(
        "jackson -a 1 -m 4,2..3 --routing '0,1;0,0' --get stations.s2.utilization -f csv --digits 2"
    )
    assert done.out == "service_rate.1,stations.s2.utilization\n2,0.5\n3,0.33\n"


def test_choices_sweep_and_a_mix_does_not(answer):
    waits = [each["wait_time"] for each in answer("mg1 -a 0.5 -s 1 --dist exp,det")]
    assert waits == pytest.approx([1, 0.5])
    assert isinstance(answer("mg1 -a 5 -r 1Mbps --packet-size 40B:7,576B:4"), dict)


@pytest.mark.parametrize(
    ("line", "warned"),
    [
        ("mm1 -l 0.5 -s 10,20,50ms", True),
        ("erlang-b -t 1 -b 0.1,0.5,2%", True),
        ("closed -N 1 --demand 20,80,60ms", True),
        ("mm1 -l 0.5 -s 1,2s", False),
        ("closed -N 1 --demand 0,60ms", False),
    ],
)
def test_a_unit_on_the_last_value_alone_is_warned_of(cli, line, warned):
    done = cli(line)
    assert done.code == 0 and ("has no unit" in done.err) == warned


def test_each_kind_of_failure_is_explained_once(cli):
    done = cli("mm1 -a 1 -m 2,1,0.5,0 -g error")
    assert done.err.count("overloaded") == 1 and "must be above 0" in done.err
    assert done.out.startswith("null\nthe queue is overloaded")


def test_a_key_that_needs_an_option_names_it(cli):
    for asked in ("-n 3,4 -g service_level", "--solve servers --target 'service_level>=80%'"):
        done = cli(f"mmc -a 1 -m 2 {asked}")
        assert done.code == 2 and "service_level needs --within" in done.err


def test_bare_targets_leave_the_unit_of_time_open(cli):
    assert "/s" not in cli("mm1 -a 1 --solve service-rate --target 'wait_time<=1,2'").out


def test_a_list_with_one_place_swept_is_still_echoed(cli):
    assert "5,3..5" in cli("jackson --arrival-rate 1 --service-rate 5,3..5").out


def test_a_geometric_range_whose_ratio_overflows_is_refused(cli):
    done = cli("mm1 -s 1 -a 1e-200..1e200..x10")
    assert done.code == 2 and "1e300 times apart" in done.err
