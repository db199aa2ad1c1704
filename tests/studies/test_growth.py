"""--grow, against limits that have a closed form."""

import math

import pytest

# The response time is 1/(1000 - rate), which is 5 ms at 800/s.
QUEUE = "mm1 --service-time 1ms --target 'response_time<=5ms'"


@pytest.mark.parametrize(
    ("rate", "share", "seconds"),
    [
        ("3%/month", 0.03, 365.25 * 86400 / 12),
        ("40% a year", 0.4, 365.25 * 86400),
        ("0.01/week", 0.01, 7 * 86400),
        ("1e-7%/day", 1e-9, 86400),
        ("3 percent per week", 0.03, 7 * 86400),
        ("150%/quarter", 1.5, 365.25 * 86400 / 4),
    ],
)
@pytest.mark.parametrize("now", [100, 799, 900])
def test_the_time_left_follows_compound_growth(answer, rate, share, seconds, now):
    result = answer(f"{QUEUE} --arrival-rate {now}/s --grow 'arrival-rate={rate}'")
    growth, periods = result["growth"], math.log(800 / now) / math.log1p(share)
    assert result["response_time"] == pytest.approx(1 / (1000 - now))
    assert growth["limit"] == pytest.approx(800, rel=1e-10)
    assert growth["headroom"] == pytest.approx(800 / now - 1, rel=1e-8)
    assert growth["periods"] == pytest.approx(periods, rel=1e-8)
    assert growth["time"] == pytest.approx(periods * seconds, rel=1e-8)


def test_a_model_that_is_overloaded_today_says_how_long_ago_it_ran_out(cli):
    done = cli(f"{QUEUE} --arrival-rate 1600/s --grow arrival-rate=100%/year --json")
    assert done.json["growth"]["periods"] == pytest.approx(-1)
    assert "overloaded" in done.err and done.json["response_time"] is None


@pytest.mark.parametrize(
    "line",
    [
        f"{QUEUE} -a 1600/s --grow arrival-rate=9%/year --check 'wait_time<=1s'",
        "jackson examples/web-service.toml --set gateway.arrival_rate=900/s "
        "--grow gateway.arrival_rate=9%/year --target 'response_time<=1s' "
        "--check 'stations.*.utilization<=99%'",
    ],
)
@pytest.mark.parametrize("form", ["table", "csv", "html"])
def test_a_model_that_is_overloaded_today_fails_a_check_of_its_figures(cli, line, form):
    done = cli(f"{line} --format {form}")
    assert done.code == 4 and "has no value here" in done.err, done.err


def test_a_target_that_is_never_met_names_the_station_furthest_from_it(cli):
    line = "jackson --arrival-rate 1,6 --service-rate 10,10 --routing '0,0;0,0'"
    done = cli(f"{line} --grow arrival-rate.0=9%/year --target 'stations.*.utilization<=50%'")
    assert done.code == 3 and "stations.*.utilization 0.6" in done.err


@pytest.mark.parametrize(
    ("growing", "periods"),
    [
        ("arrival-rate=-5%/year", math.inf),
        ("service-rate=5%/year", math.inf),
        ("service-rate=-5%/year", math.log(0.7) / math.log(0.95)),
    ],
)
def test_only_a_change_towards_the_limit_reaches_it(answer, growing, periods):
    line = "mm1 --arrival-rate 500/s --service-rate 1000/s --target 'response_time<=5ms'"
    assert float(answer(f"{line} --grow {growing}")["growth"]["periods"]) == pytest.approx(periods)


@pytest.mark.parametrize("rate", ["5%", "-5%"])
@pytest.mark.parametrize(
    ("now", "headroom"), [("service-rate 1000/s", 0.3), ("service-rate 560/s", -0.25)]
)
def test_headroom_is_negative_only_where_the_targets_are_missed(answer, rate, now, headroom):
    line = f"mm1 --arrival-rate 500/s --{now} --target 'response_time<=5ms'"  # met from 700/s
    growth = answer(f"{line} --grow service-rate={rate}/year")["growth"]
    assert growth["headroom"] == pytest.approx(headroom)
    assert (float(growth["periods"]) > 0) == (headroom > 0)


@pytest.mark.parametrize(
    ("now", "rate", "limit"),
    [(500, 0.03, 800), (900, 0.03, 800), (500, -0.03, 300), (200, -0.03, 300)],
)
def test_of_two_limits_the_one_that_the_change_runs_into_counts(answer, now, rate, limit):
    line = f"{QUEUE} --target 'utilization>=30%' --arrival-rate {now}/s"
    result = answer(f"{line} --grow arrival-rate={rate}/month")
    assert result["growth"]["periods"] == pytest.approx(math.log(limit / now) / math.log1p(rate))
    assert "warnings" not in result


def test_overload_ends_a_target_that_sets_only_a_lower_limit(answer):
    line = "mm1 -a 500/s -s 1ms --target 'utilization>=30%' --grow arrival-rate=100%/year"
    assert answer(line)["growth"]["periods"] == pytest.approx(1)


def test_a_falling_input_reaches_an_equation(answer):
    line = "mm1 -a 800/s -s 1ms --target 'utilization=20%' --grow arrival-rate=-50%/year"
    assert answer(line)["growth"]["periods"] == pytest.approx(2)


def test_a_change_that_will_mend_a_missed_target_says_when(answer):
    result = answer("mm1 -a 800/s -s 1ms --target 'utilization<=20%' --grow arrival-rate=-50%/year")
    assert result["growth"]["periods"] == "-inf" and "after 2 years" in result["warnings"][0]


def test_trunks_that_are_sized_anew_are_named_as_the_reason_for_no_limit(answer):
    result = answer("erlang-b -t 18 -b 1% --grow traffic=3%/month --target 'blocking<=1%'")
    assert "--servers is chosen anew" in result["warnings"][0]


def test_a_flag_beside_a_model_file_points_to_the_value_in_the_file(cli):
    line = "jackson examples/web-service.toml --target 'response_time<=1s'"
    done = cli(f"{line} --grow arrival-rate=5%/month")
    assert done.code == 2 and "NAME.arrival_rate" in done.err


def test_a_target_that_is_always_met_is_never_reached(answer):
    line = "erlang-b -t 10 -n 20 --grow traffic=3%/month --target 'carried_traffic<=25'"
    assert answer(line)["growth"]["periods"] == "inf"


def test_the_values_of_a_list_grow_together(answer):
    line = "jackson --arrival-rate 1,3 --service-rate 10,10 --routing '0,0;0,0'"
    target = "--target 'stations.*.utilization<=90%'"
    growth = answer(f"{line} --grow arrival-rate=10%/year {target}")["growth"]
    assert growth["limit"] == pytest.approx([3, 9]) and growth["headroom"] == pytest.approx(2)


def test_a_value_of_a_model_file_grows(answer):
    line = "jackson examples/web-service.toml"
    now = answer(line)["stations"]
    first, busiest = now[0]["name"], max(each["utilization"] for each in now)
    growing = f"--grow {first}.arrival_rate=5%/month --target 'stations.*.utilization<=90%'"
    assert answer(f"{line} {growing}")["growth"]["headroom"] == pytest.approx(0.9 / busiest - 1)


def test_a_count_stops_at_the_last_whole_number_that_meets_the_target(answer):
    line = "engset --servers 10 --idle-source-traffic 0.05"
    growing = "--sources 50 --grow sources=10%/year --target 'blocking<=1%'"
    limit = answer(f"{line} {growing}")["growth"]["limit"]
    at, past = (answer(f"{line} --sources {n}")["blocking"] for n in (limit, limit + 1))
    assert at <= 0.01 < past


def test_each_row_of_a_batch_has_its_own_time_and_can_be_checked(cli):
    line = f"{QUEUE} --batch - --grow arrival-rate=100%/year --check 'growth.periods>=1.5'"
    done = cli(f"{line} --get growth.periods,passed --digits 6", "arrival_rate\n200\n400\n")
    assert (done.code, done.out) == (4, "2\ttrue\n1\tfalse\n")


def test_the_plot_runs_over_time(cli):
    done = cli(f"{QUEUE} --arrival-rate 500/s --grow arrival-rate=3%/month --plot -")
    assert done.code == 0 and "Months from now" in done.out


@pytest.mark.parametrize(
    ("rest", "words"),
    [
        ("--grow arrival-rate=3%", "is not like"),
        ("--grow arrival-rate=3%/fortnight", "the period 'fortnight'"),
        ("--grow arrival-rate=3/month", "as a percentage"),
        ("--grow arrival-rate=0%/month", "other than 0"),
        ("--grow arrival-rate=-100%/month", "--grow"),
        ("--grow capacity=3%/month", "the value that it has now"),
        ("--grow arrival-rate=3%/month --grow service-time=1%/month", "only one input"),
        ("--grow colour=3%/month", "colour"),
        ("--grow arrival-rate=3%/month --solve service-time", "--solve"),
    ],
)
def test_bad_growth_is_refused_with_its_cause(cli, rest, words):
    done = cli(f"{QUEUE} --arrival-rate 500/s {rest}")
    assert done.code == 2 and words in done.err, done.err


def test_growth_needs_a_target(cli):
    done = cli("erlang-b -t 10 -n 20 --grow traffic=3%/month")
    assert done.code == 2 and "needs a --target" in done.err
