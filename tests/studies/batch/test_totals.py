"""A last row that sums the others gets a warning, and ordinary tables get none."""

import pytest

import qcalc

LINE = "erlang-b --batch - -b 1% -g servers"
LONG = [at % 97 + 0.25 for at in range(3000)]


def column(*cells):
    return "".join(f"{cell}\n" for cell in ("traffic", *cells))


@pytest.mark.parametrize(
    "table",
    [
        "site,traffic\nA,10\nB,20\n,30\n",
        "site,traffic\nA,12.3\nB,30.2\nC,41.7\n,84.3\n",
        "site;traffic\nA;1.200,5\nB;30,25\n;1.230,75\n",
        "id,traffic,cost\n1,10,5\n2,20,5\n,30,10\n",
        column(12.5, 30.2, 41.7, 84.4),
        column(*LONG, sum(LONG)),
        column(*LONG[:1023], sum(LONG[:1023])),
    ],
    ids=range(7),
)
def test_a_total_without_a_label_is_warned_of(cli, tmp_path, table):
    (tmp_path / "rows.csv").write_text(table)
    done, lines = cli(f"erlang-b --batch {tmp_path}/rows.csv -b 1% -j"), table.count("\n")
    assert done.err.count("\n") == 1 and f"line {lines}," in done.err and "the sum" in done.err
    assert len(done.json) == lines - 1 and "warnings" not in done.json[-1]


@pytest.mark.parametrize(
    "table",
    [
        column(7),
        column(0, 0, 0, 0),
        column(1, 2, 3),
        column(10, 20, 30),
        column(10, 20, 30, 60),
        column(0.5, 1, 1.5, 2, 5),
        column(100, 200, 300, 400, 1000),
        column(1, *(2**power for power in range(12))),
        column(*(2**power for power in range(12))),
        column(12.5, 30.2, 42.7),
        "site,traffic\nA,12.5\nB,30.2\nC,41.7\nD,84.4\n",
        "site,traffic\nA,10\n,20\n,30\n",
        "site,traffic\nA,10\nB,20\n,31\n",
        "site,traffic\nA,10\n,10\n",
    ],
)
def test_an_ordinary_table_is_quiet(cli, table):
    assert cli(LINE, table)[::2] == (0, "")


def test_python_callers_are_warned_too():
    rows = [{"site": site, "traffic": each} for site, each in (("A", 1), ("B", 2), (None, 3))]
    with pytest.warns(qcalc.QcalcWarning, match="row 3.* the sum"):
        assert len(qcalc.batch(qcalc.erlang_b, rows, blocking="1%")) == 3
