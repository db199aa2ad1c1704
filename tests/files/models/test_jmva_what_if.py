"""--what-if: each point equals the model with the same values written into the file."""

import pytest

import qcalc
from tests.conftest import ROOT

HELPDESK = (ROOT / "examples/helpdesk.jmva").read_text()
OPEN = '<openclass name="reports" priority="0" rate="0.2"/>'
TWO_CLOSED = HELPDESK.replace(OPEN, '<closedclass name="reports" population="5"/>').replace(
    'refStation="Arrival Process"', 'refStation="store"'
)
AGENTS, REPORTS, RATE = 'population="25"', 'population="5"', 'rate="0.2"'


def asking(model, *analyses):
    return model.replace(
        "</parameters>", "</parameters>" + "".join(map("<whatIf {}/>".format, analyses))
    )


@pytest.mark.parametrize(
    ("model", "analysis", "changes"),
    [
        (
            HELPDESK,
            'type="Number of Customers" className="agents" values="3.0;7.0"',
            {AGENTS: 'population="7"'},
        ),
        (
            TWO_CLOSED,
            'type="Customer Numbers" values="1;1.4"',
            {AGENTS: 'population="35"', REPORTS: 'population="7"'},
        ),
        (
            HELPDESK,
            'type="Arrival Rates" className="reports" values="0.1;0.3"',
            {RATE: 'rate="0.3"'},
        ),
        (HELPDESK, 'type="Arrival Rates" values="1.0;1.5;"', {RATE: 'rate="0.3"'}),
        (
            TWO_CLOSED,
            'type="Population Mix" className="reports" values="0.1;0.3"',
            {AGENTS: 'population="21"', REPORTS: 'population="9"'},
        ),
        # A demand counts the file's own visits, whichever station is the reference.
        (
            TWO_CLOSED,
            'type="Service Demands" className="reports" stationName="store" values="1;3"',
            {'reports">0.02<': 'reports">0.05<'},
        ),
        (
            HELPDESK,
            'type="Service Demands" stationName="server" values="1;2"',
            {">0.05<": ">0.1<", ">0.9<": ">1.8<"},
        ),
        (
            HELPDESK,
            'type="Service Time" className="agents" stationName="server" values="1;0.1"',
            {">0.05<": ">0.1<"},
        ),
        (
            HELPDESK,
            'type="Think Time" className="agents" values="1;4"',
            {AGENTS: f'{AGENTS} thinktime="4"'},
        ),
        (
            TWO_CLOSED,
            'type="Number of Servers" stationName="store" values="1;3"',
            {'"store" servers="1"': '"store" servers="3"'},
        ),
    ],
    ids=lambda each: each if str(each).startswith("type") else "",
)
def test_each_kind(cli, answer, model, analysis, changes):
    done = cli("bcmp - --what-if --json", asking(model, analysis))
    assert (done.code, done.err) == (0, "")
    for old, new in changes.items():
        model = model.replace(old, new)
    first, last = ([each["throughput"] for each in point["classes"]] for point in done.json)
    assert last == pytest.approx(
        [each["throughput"] for each in answer("bcmp -", model)["classes"]]
    )
    assert first != pytest.approx(last)


def test_analyses_are_crossed_and_a_mix_moves_in_step(cli):
    model = asking(
        TWO_CLOSED,
        'type="Population Mix" className="agents" values="0.1;0.5"',
        'type="Number of Servers" stationName="store" values="1;2"',
    )
    done = cli("closed - --what-if --get agents.population,reports.population,store.servers", model)
    assert done.out.split() == ["3", "27", "1", "3", "27", "2", "15", "15", "1", "15", "15", "2"]
    assert cli("closed - --what-if --plot -", model).code == 0


def test_python_sweeps_it(tmp_path):
    path = tmp_path / "model.jmva"
    path.write_text(asking(HELPDESK, 'type="Customer Numbers" className="agents" values="2;4"'))
    points = qcalc.sweep(qcalc.bcmp, {}, model=path, what_if=True)
    assert [each["agents.population"] for each in points] == [2, 4]
    with pytest.raises(qcalc.InputError, match=r"qcalc\.sweep"):
        qcalc.bcmp(path, what_if=True)


@pytest.mark.parametrize(
    ("analysis", "words"),
    [
        ('type="Weather" values="1"', "its type is not"),
        ('type="Arrival Rates" className="agents" values="1"', "needs an open class"),
        ('type="Arrival Rates" className="nobody" values="1"', "'nobody' is not among"),
        ('type="Arrival Rates" values="1;x"', "not 'x'"),
        ('type="Customer Numbers" values="0.5"', "12.5 customers"),
        ('type="Population Mix" className="agents" values="0.2"', "two closed classes"),
        ('type="Service Demands" className="reports" stationName="desks" values="1"', "visits"),
    ],
)
def test_a_faulty_analysis_is_refused_but_its_model_still_opens(cli, analysis, words):
    model = asking(HELPDESK, analysis)
    done = cli("bcmp - --what-if", model)
    assert done.code == 2 and words in done.err
    assert cli("bcmp -", model).code == 0


def test_a_file_without_one_and_a_value_given_twice_are_refused(cli):
    assert "has no <whatIf>" in cli("bcmp examples/helpdesk.jmva --what-if").err
    model = asking(HELPDESK, 'type="Customer Numbers" className="agents" values="2;4"')
    assert "no other value" in cli("bcmp - --what-if --set agents.population=3", model).err


@pytest.mark.parametrize("name", ["think_time", "packet_size", "population"])
def test_a_class_may_be_named_like_a_key_of_the_model(cli, name):
    model = asking(TWO_CLOSED, 'type="Customer Numbers" className="agents" values="2;4"')
    line = "closed - --what-if --get classes.0.throughput"
    done = cli(line, model.replace('"agents"', f'"{name}"'))
    assert (done.code, done.out) == (0, cli(line, model).out)
