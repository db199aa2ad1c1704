"""qcalc link-usage: the same traffic as each tool exports it, and what is refused."""

import io
import json
import shutil
import subprocess
from datetime import UTC, datetime, timedelta
from itertools import pairwise
from zoneinfo import ZoneInfo

import numpy as np
import openpyxl
import pytest

T0 = 1_773_360_000  # 2026-03-13 00:00 UTC
ENDS = [T0 + 300 * k for k in range(1, 41)]
IN, OUT = np.random.default_rng(5).integers(10**6, [[3 * 10**6], [2 * 10**6]], (2, 40)).tolist()
ROWS = list(zip(ENDS, IN, OUT, strict=True))  # B/s


def stamp(time, zone=UTC):
    return f"{datetime.fromtimestamp(time, zone):%Y-%m-%d %H:%M:%S}"


def lines(header, form, rows=ROWS):
    return header + "".join(form(*row) + "\n" for row in rows)


def readings(first=0, wrap=2**64):
    totals = (np.cumsum([0, *each]).tolist() for each in (IN, OUT))
    return [
        (time, (first + 300 * i) % wrap, (first + 300 * o) % wrap)
        for time, i, o in zip([T0, *ENDS], *totals, strict=True)
    ]


def prometheus(*ports):
    result = [
        {
            "metric": {"__name__": name, "ifName": port, "job": "snmp"},
            "values": [[row[0], str(row[at] * (1 + number))] for row in readings(10**12)],
        }
        for number, port in enumerate(ports)
        for name, at in (("ifHCOutOctets", 2), ("ifHCInOctets", 1))
    ]
    return json.dumps({"status": "success", "data": {"resultType": "matrix", "result": result}})


def vnstat():
    buckets = [{"timestamp": t - 300, "rx": 300 * i, "tx": 300 * o} for t, i, o in ROWS]
    unfinished = {"timestamp": ENDS[-1], "rx": 1, "tx": 1}
    traffic = {"hour": buckets[:1], "fiveminute": [*buckets, unfinished]}
    interface = {"name": "eth0", "updated": {"timestamp": ENDS[-1] + 20}, "traffic": traffic}
    return json.dumps({"vnstatversion": "2.10", "jsonversion": "2", "interfaces": [interface]})


def early_xport(showtime):
    """As rrdtool 1.5.0 to 1.7.0 write it."""
    meta = {"start": T0, "end": ENDS[-1], "step": 300, "legend": ["in", "out"]}
    data = [[str(t - 300), i, o][not showtime :] for t, i, o in ROWS]
    return json.dumps({"about": "RRDtool graph JSON output", "meta": meta, "data": data})


MRTG = lines(
    f"{ENDS[-1]} -1 -1\n",
    lambda t, i, o: f"{t} {i} {o} {i} {o}",
    [*ROWS[::-1], *((T0 - 300 * k, 0, 0) for k in range(9))],
)
PLAIN = lines("time,in,out\n", "{},{},{}".format)
COUNTERS = "time,ifHCInOctets,ifHCOutOctets\n"
EXPORTS = {
    "mrtg": (MRTG, ""),
    "fetch in a locale": (
        lines("   ds0   ds1\n\n", lambda t, i, o: f"{t}: {i:.10e} {o:.10e}".replace(".", ","))
        + f"{ENDS[-1] + 300}: -nan nan\n",
        "--unit B/s",
    ),
    "early xport": (early_xport(False), "--unit B/s"),
    "early xport with times": (early_xport(True), "--unit B/s"),
    "early xport as XML": (
        lines(
            f"<xport><meta><start>{T0}</start><end>{ENDS[-1]}</end><step>300</step><legend>"
            "<entry>in</entry><entry>out</entry></legend></meta><data>",
            "<row><v>{1}</v><v>{2}</v></row>".format,
        )
        + "</data></xport>",
        "--unit B/s",
    ),
    "cacti": (
        lines(
            '\ufeff"Title","Traffic"\n"Vertical Label","bits per second"\n"Step","300"\n""\n'
            '"Date","col3-cdefa","Inbound","col5-cdeff","Outbound"\n',
            lambda t, i, o: f'"{stamp(t)}","{9 * i:e}","{8 * i:.10e}","{9 * o:e}","{8 * o:.10e}"',
        ),
        "",
    ),
    "prtg": (
        lines(
            '"Date Time","Date Time(RAW)","Traffic Total (Speed)(RAW)","Traffic In (Speed)",'
            '"Traffic In (Speed)(RAW)","Errors In (Speed)(RAW)","Traffic Out (Speed)(RAW)"\n',
            lambda t, i, o: f'"x","{25569 + t / 86400:.10f}","{i + o}","9 Mbit/s","{i}","0","{o}"',
        )
        + '"Averages (of 40 values)",,,"9 Mbit/s",,,\n',
        "",
    ),
    "grafana": (
        lines(
            '\ufeffsep=,\n"Time","eth0 transmit","eth0 receive"\n',
            lambda t, i, o: f"{stamp(t)},-{o / 1000} kB/s,{8 * i / 1e6} Mb/s",
        ),
        "",
    ),
    "node exporter's dashboard": (
        lines("Time,recv eth0,trans eth0\n", "{}000,{} B/s,{} B/s".format),
        "",
    ),
    "grafana 6": (
        lines("Series;Time;Value\n", lambda t, i, o: f"eth0 rx;{stamp(t)};{i}")
        + lines("", lambda t, i, o: f"eth0 tx;{stamp(t)};{o}"),
        "--unit B/s",
    ),
    "interfaces side by side": (
        lines("Time,Te1/1 in,Te1/1 out,Te1/10 in,Te1/10 out\n", "{}000,{},{},5,5".format),
        "--unit B/s --interface Te1/1",
    ),
    "interfaces row by row": (
        lines("time,ifName,in_Bps,out_Bps\n", "{0},lo,1,1\n{0},eth0,{1},{2}".format),
        "--interface eth0",
    ),
    "prometheus": (prometheus("xe-0/0/1", "xe-0/0/11"), "--interface xe-0/0/1"),
    "promtool": (json.dumps(json.loads(prometheus("eth0"))["data"]["result"]), ""),
    "vnstat": (vnstat(), ""),
    "snmp 32": (
        lines("time,ifInOctets,ifOutOctets\n", "{},{},{}".format, readings(4 * 10**9, 2**32)),
        "",
    ),
    "snmp 64, newest first": (
        lines(COUNTERS, "{},Counter64: {},Counter64: {}".format, readings(2**63)[::-1]),
        "",
    ),
    "no header": (
        lines("", "{};{};{}".format, readings()),
        "--unit counter64 --map in=2 --map out=3",
    ),
    "amounts": (
        lines(
            "Date,Time,A,B\n", lambda t, i, o: f"{stamp(t).replace(' ', ',')},{300 * o},{300 * i}"
        ),
        "--unit B --map in=B --map out=A",
    ),
}


def assert_same_traffic(result):
    for name, rates in (("inbound", IN), ("outbound", OUT)):
        hour = max(sum(rates[at : at + 12]) for at in range(29)) / 12
        found = [result[name][key] for key in ("mean", "peak", "p95", "busy_hour_rate")]
        expected = [sum(rates) / 40, max(rates), sorted(rates)[37], hour]
        assert found == pytest.approx([8 * each for each in expected], rel=1e-9)
    assert result["p95_of_sum"] == pytest.approx(8 * sorted(np.add(IN, OUT))[37])
    assert result["p95_of_max"] == pytest.approx(8 * sorted(np.maximum(IN, OUT))[37])
    assert (result["samples"], result["missing"], result["interval"]) == (40, 0, 300)
    assert (result["start"], result["end"]) == ("2026-03-13 00:00", "2026-03-13 03:20")
    assert result["trend"] is None and "warnings" not in result


@pytest.mark.parametrize("name", EXPORTS)
def test_every_layout_gives_the_same_figures(answer, name):
    text, options = EXPORTS[name]
    assert_same_traffic(answer(f"link-usage - {options}", text))


@pytest.mark.parametrize("name", EXPORTS)
def test_a_damaged_export_gives_a_result_or_an_error(cli, name):
    (text, options), rng = EXPORTS[name], np.random.default_rng(1)
    for at in rng.integers(len(text), size=12).tolist():
        patch = rng.choice(["", "-", "1e400", "\n", '"', ",", "9" * 30, "null"])
        done = cli(
            f"link-usage - {options}", text[:at] + patch + text[at + rng.choice([1, 10**6]) :]
        )
        assert done.code == 0 or done.err.splitlines()[-1].startswith("error: ")


@pytest.mark.skipif(not shutil.which("rrdtool"), reason="rrdtool is not installed")
@pytest.mark.parametrize(
    "form", ["fetch", "", "--showtime --enumds", "--json", "--json --showtime"]
)
def test_the_real_rrdtool(answer, tmp_path, form):
    def rrdtool(line):
        words = ["rrdtool", *line.split()]
        return subprocess.run(words, cwd=tmp_path, check=True, capture_output=True).stdout

    sources = "DS:traffic_in:COUNTER:600:0:U DS:traffic_out:COUNTER:600:0:U"
    rrdtool(f"create a.rrd --start {T0 - 300} --step 300 {sources} RRA:AVERAGE:0.5:1:100")
    # No wrap here: rrdtool 1.7.2 counts one byte less at each.
    rrdtool(lines("update a.rrd ", "{}:{}:{}".format, readings(10**12)))
    when = f"--start {T0} --end {ENDS[-1]}"
    series = " ".join(f"DEF:{w}=a.rrd:traffic_{w}:AVERAGE XPORT:{w}:{w}" for w in ("out", "in"))
    line = f"fetch a.rrd AVERAGE {when}" if form == "fetch" else f"xport {form} {when} {series}"
    assert_same_traffic(answer("link-usage - --unit B/s", rrdtool(line)))


@pytest.mark.parametrize(
    ("text", "options", "said"),
    [
        (PLAIN, "", "does not say what its numbers are"),
        (PLAIN.replace("in,out", "ifHCInOctets,ifHCOutOctets"), "", "does not say"),
        (PLAIN.replace("in,out", "IN_MBPS,OUT_MBPS"), "", "does not say"),
        (lines("time,bytes_in\n", "{0},{0}".format, ROWS[:9]), "", "rise as a counter does"),
        (PLAIN, "--unit M", "is unknown"),
        (PLAIN, "--unit MBPS", "bits or bytes"),
        (PLAIN, "--unit B/s --since 2027-01-01", "no sample"),
        (PLAIN, "--unit B/s --interval 1min", "cannot be divided"),
        (PLAIN, "--unit B/s --full-at 70%", "no effect"),
        (PLAIN, "--unit B/s --map in=2 --map out=2", "the same series"),
        (PLAIN, "--unit TB/s", "no link carries"),
        (lines("time,in,out\n", "{},{} kB,{} kB".format), "", "sizes, not rates"),
        (prometheus("a", "b"), "", "--interface NAME"),
        (prometheus("a", "b"), "--interface c", "has no 'c'"),
        (prometheus("a")[:-9], "", "cut short"),
        (EXPORTS["interfaces row by row"][0], "", "'lo' and 'eth0'"),
        (lines("time,x,in\n", "{0},a,{1}\n{0},b,{2}".format), "--unit B/s", "interface=COLUMN"),
        ("time,in\n0,1\n300,2\n", "--unit B/s", "no date and time"),
        ('{"status":"error","errorType":"bad_data","error":"too many points"}', "", "too many"),
    ],
)
def test_what_is_in_doubt_is_refused(cli, text, options, said):
    done = cli(f"link-usage - {options}", text)
    assert done.code == 2 and said in done.err


@pytest.mark.parametrize(
    ("text", "options", "said"),
    [
        (lines(COUNTERS, "{},{},{}".format, readings()), "--unit B/s", "keeps rising"),
        (EXPORTS["snmp 32"][0], "-r 1G", "114.5 Mbit/s"),
        (MRTG, "--unit bit/s", "is in B/s"),
        (MRTG, "-r 1M", "times --link-rate"),
        (PLAIN.replace("out", "sortie"), "--unit B/s", "one direction was read, and not 'sortie'"),
        (PLAIN.replace(str(IN[3]), "Timeout"), "--unit B/s", "line 5, column 2"),
        (
            lines("time,ifHCInOctets\n", "{},{}".format, [(t, t // 900 * 10**7) for t in ENDS]),
            "",
            "stands still",
        ),
    ],
)
def test_what_is_doubtful_is_warned_of(answer, text, options, said):
    assert said in " ".join(answer(f"link-usage - {options}", text)["warnings"])


def test_the_small_m_of_grafana_is_milli(answer):
    rows = f"{T0},500 mb/s,250 mB/s\n{T0 + 300},2 Mb/s,125 mB/s\n{T0 + 600},1 b/s,0 B/s\n"
    result = answer("link-usage -", f"Time,rx,tx\n{rows}")
    assert result["inbound"]["mean"] == pytest.approx((0.5 + 2e6 + 1) / 3, rel=1e-12)
    assert result["outbound"]["peak"] == pytest.approx(2)
    assert ["read as milli" in each for each in result["warnings"]] == [True, True]


@pytest.mark.parametrize(("step", "peak", "key"), [(90, 4 / 3, "warnings"), (120, 1, "notes")])
def test_a_counter_that_prometheus_scraped_each_minute(answer, step, peak, key):
    values = [[T0 + t, str(t // 60 * 60)] for t in range(0, 3600, step)]  # 1 B/s
    series = {"metric": {"__name__": "ifHCInOctets"}, "values": values}
    result = answer("link-usage -", json.dumps({"resultType": "matrix", "result": [series]}))
    assert result["p95"] == pytest.approx(8 * peak) and "scrape interval" in result[key][0]


def test_a_date_without_a_time_is_that_whole_day(answer):
    text = "Date,In (Mbit/s)\n2026-01-31,9\n2026-02-01,5\n2026-02-02,1\n"
    result = answer("link-usage - --since 2026-02-01", text)
    assert (result["start"], result["end"]) == ("2026-02-01 00:00", "2026-02-03 00:00")
    assert (result["inbound"]["peak"], result["inbound"]["peak_time"]) == (5e6, result["start"])


PARIS = ZoneInfo("Europe/Paris")
MONTHS = [datetime(2026, month, 1, tzinfo=PARIS) for month in range(1, 8)]
SPRING = [datetime(2026, 3, day, tzinfo=PARIS) for day in range(26, 31)]
AUTUMN = [datetime(2026, 10, day, tzinfo=PARIS) for day in range(25, 30)]


def totals(edges):
    """The start, end and bytes of each period, at a steady 8 kbit/s."""
    return [(a, b, round(1000 * (b.timestamp() - a.timestamp()))) for a, b in pairwise(edges)]


def assert_steady(result, edges):
    assert [result["inbound"][key] for key in ("mean", "peak")] == pytest.approx([8000, 8000])
    assert [result["start"], result["end"]] == [f"{edges[at]:%F %R}" for at in (0, -1)]


@pytest.mark.parametrize("edges", [MONTHS, MONTHS[::3], SPRING, AUTUMN])
@pytest.mark.parametrize("form", ["first day", "last day", "workbook"])
def test_totals_are_divided_by_their_own_month_or_day(answer, edges, form):
    rows = [
        ((end - timedelta(1) if form == "last day" else start).date(), size)
        for start, end, size in totals(edges)
    ]
    content = lines("date,in\n", "{},{}".format, rows)
    if form == "workbook":
        book = openpyxl.Workbook()
        for row in [("date", "in"), *rows]:
            book.active.append(row)
        book.save(saved := io.BytesIO())
        content = saved.getvalue()
    result = answer("link-usage - --unit B --file-timezone Europe/Paris", content)
    assert_steady(result, edges)
    assert result["missing"] == 0 and "warnings" not in result


def test_monthly_times_with_a_month_missing(answer):
    rows = [row for row in totals(MONTHS) if row[0].month != 2]
    text = lines("time,in\n", "{0},{2}".format, rows)
    result = answer("link-usage - --unit B --timezone Europe/Paris", text)
    assert_steady(result, MONTHS)
    assert result["missing"] == 1 and "taken to begin their months" in result["warnings"][0]


@pytest.mark.parametrize("edges", [SPRING, AUTUMN])
def test_the_days_of_vnstat_across_a_change_of_clocks(answer, edges):
    days = [{"timestamp": a.timestamp(), "rx": size, "tx": 1} for a, _, size in totals(edges)]
    days.append({"timestamp": edges[-1].timestamp(), "rx": 1, "tx": 1})
    interface = {"name": "eth0", "updated": days[-1], "traffic": {"day": days}}
    text = json.dumps({"vnstatversion": "2.10", "jsonversion": "2", "interfaces": [interface]})
    assert_steady(answer("link-usage - --timezone Europe/Paris", text), edges)


@pytest.mark.parametrize(
    ("zone", "interval", "form"),
    [
        ("Europe/Paris", "1d", "%F"),
        ("America/New_York", "1d", "%F"),
        ("Asia/Kolkata", "1h", "%F %H"),
        ("Europe/Paris", "1h", "%F %H %z"),
    ],
)
@pytest.mark.parametrize("edges", [SPRING, AUTUMN])
def test_an_interval_follows_the_local_clock(answer, edges, zone, interval, form):
    first, last = (int(edges[at].replace(tzinfo=ZoneInfo(zone)).timestamp()) for at in (0, -1))
    rows, periods = [(time + 900, time**2 % 997) for time in range(first, last, 900)], {}
    for end, rate in rows:
        start = datetime.fromtimestamp(end - 900, ZoneInfo(zone))
        periods.setdefault(start.strftime(form), []).append(rate)
    line = f"link-usage - --unit bit/s --interval {interval} --timezone {zone}"
    result = answer(line, lines("time,in\n", "{},{}".format, rows))
    assert (result["samples"], result["start"]) == (len(periods), f"{edges[0]:%F %R}")
    assert result["inbound"]["peak"] == pytest.approx(max(map(np.mean, periods.values())))
    assert result["inbound"]["mean"] == pytest.approx(np.mean([rate for _, rate in rows]))


def test_a_12_hour_clock_without_am_or_pm(answer):
    def history(form):
        rows = [(datetime.fromtimestamp(t + 11 * 3600, UTC), i) for t, i, _ in ROWS]
        return answer("link-usage - --unit B/s", lines("time,in\n", form.format, rows))

    assert history("{:%F %I:%M},{}") == history("{:%F %H:%M},{}")


def test_several_files_of_one_link(cli, answer, tmp_path):
    def files(*texts):
        for at, text in enumerate(texts):
            (tmp_path / f"{at}.csv").write_text(text)
        return "link-usage " + " ".join(f"{tmp_path}/{at}.csv" for at in range(len(texts)))

    form, header = "{},{},{}".format, "time,in (B/s),out (B/s)\n"
    halves = (lines(COUNTERS, form, each) for each in (readings()[20:], readings()[:20]))
    assert_same_traffic(answer(files(*halves)))
    overlapping = answer(files(lines(header, form, ROWS[:30]), lines(header, form, ROWS[20:])))
    assert_same_traffic(overlapping)
    assert overlapping["read"]["merged"] == 10
    ways = lines("time,tx (B/s)\n", "{0},{2}".format), lines("time,rx (B/s)\n", "{0},{1}".format)
    assert_same_traffic(answer(files(*ways)))
    two_links = files(lines(header, form), lines(header, "{0},{2},{1}".format))
    assert "different traffic at the same times" in cli(two_links).err


@pytest.mark.parametrize(("options", "samples"), [("--file-timezone Europe/Paris", 60), ("", 48)])
def test_a_counter_over_the_hour_that_comes_twice(answer, options, samples):
    times = [1_792_882_800 + 300 * k for k in range(61)]  # from 01:00 on 2026-10-25 in Paris
    rows = "".join(f"{stamp(t, ZoneInfo('Europe/Paris'))},{t * 1000}\n" for t in times)
    result = answer(f"link-usage - {options}", f"time,ifHCInOctets\n{rows}")
    assert (result["samples"], result["inbound"]["peak"]) == (samples, 8000)
    assert ("warnings" in result) == (not options)


def test_either_counter_shows_the_width_of_both(answer):
    rows = f"{T0},{2**33},{2**31}\n{T0 + 300},{2**34},7\n{T0 + 600},{2**35},307\n"
    result = answer("link-usage - --unit counter", f"time,in,out\n{rows}")
    assert (result["wraps"], result["resets"], result["outbound"]["peak"]) == (0, 1, 8)


def test_a_long_table_with_holes_past_its_first_rows(answer):
    rates = np.random.default_rng(1).integers(1, 10**6, 3000).tolist()
    cells = [*map(str, rates)]
    cells[2500], cells[2600] = "", f"{rates[2600]}.0"
    del rates[2500]
    rows = "".join(f"{stamp(T0 + 60 * at)},{cell}\n" for at, cell in enumerate(cells))
    result = answer("link-usage -", f"time,in_bps\n{rows}Total,5\n")
    assert "warnings" not in result
    assert (result["samples"], result["missing"], result["read"]["skipped"]) == (2999, 1, 1)
    assert result["inbound"]["mean"] == pytest.approx(np.mean(rates)) and not result["outbound"]


def test_the_tiers_of_an_mrtg_log(answer):
    """Traffic that doubles in a year, in ever longer means."""
    lengths = np.repeat([86_400, 7200, 1800, 300], [300, 600, 576, 576])
    ends = T0 - lengths.sum() + np.cumsum(lengths)
    rates = np.rint(1e7 * 2 ** ((ends - lengths / 2 - T0) / (365.25 * 86_400))).astype(int)
    rows = list(zip(ends, rates, strict=True))[::-1]
    log = lines(f"{T0} 1 1\n", lambda t, rate: f"{t} {rate} 1 {2 * rate} 1", rows)
    result = answer("link-usage - -r 200Mbps", log)
    assert result["p95"] == 8 * sorted(rates[-576:])[547] and result["missing"] == 0
    assert result["inbound"]["mean"] == pytest.approx(8 * np.average(rates, weights=lengths))
    assert result["inbound"]["peak"] == 16 * rates[-1]
    assert result["trend"] == pytest.approx(1, rel=1e-3)
    assert result["time_to_full"] / 86_400 == pytest.approx(365.25, abs=4)
    assert "5 min, 30 min, 2 h and 1 d" in result["warnings"][0]


def test_the_direction_that_is_full_first_sets_the_date(answer):
    rows = "".join(f"{T0 + 86_400 * day},50,{day / 2}\n" for day in range(1, 71))
    result = answer("link-usage - --unit Mbps -r 100M --fit linear", f"time,in,out\n{rows}")
    assert result["trend"] == 0 and result["inbound"]["time_to_full"] == "inf"
    # A week's p95 is its last day, which ends half a week after its middle.
    assert result["time_to_full"] == pytest.approx((160 - 70 - 3.5) * 86_400)
    assert result["full_date"] == stamp(T0 + 156.5 * 86_400)[:10]


def test_a_period_in_a_zone_and_an_interval(answer):
    period = "--timezone +02:00 --since '2026-03-13 03:00' --before 2026-03-13T05:00"
    result = answer(f"link-usage - --unit B/s {period} --interval 1h", PLAIN)
    assert (result["samples"], result["start"]) == (2, "2026-03-13 03:00")
    assert result["p95"] == pytest.approx(8 * max(sum(IN[12:24]), sum(IN[24:36])) / 12)


def test_a_preview_and_a_plot(cli):
    assert f"2026-03-13 00:00:00 300 s {8 * IN[0] / 1e6}" in " ".join(
        cli("link-usage - --preview", MRTG).out.split()
    )
    assert "Weekly p95, inbound" in cli("link-usage examples/wan-usage.csv -r 500M --plot -").out


@pytest.mark.parametrize("command", ["trace", "busy-hour"])
@pytest.mark.parametrize("name", ["mrtg", "cacti", "prtg", "grafana", "vnstat", "snmp 32"])
def test_other_commands_point_here(cli, command, name):
    done = cli(f"{command} -", EXPORTS[name][0])
    assert done.code == 2 and "qcalc link-usage" in done.err
