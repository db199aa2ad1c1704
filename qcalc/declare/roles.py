"""The parts that an option can play for code that serves every command."""

from enum import Enum, auto


class Role(Enum):
    """Studies, plots and the command line find an option by its role, never by its name."""

    SERVERS = auto()  # what a plot of one result varies, and a batch may leave out
    PERCENTILES = auto()  # gains the percentiles that a key such as wait_p99_9 asks for
    DISTRIBUTION = auto()  # the length of the result's distribution, which a plot sets
    NAMES = auto()  # names the parts of a model, so a column called name does not feed it
    # Reports have a column of this name that must not change the answer, so only --map feeds it.
    MAPPED_ONLY = auto()
    MAY_LABEL = auto()  # a column of this name may only label its row, so it gets a hint at --map

    SIMULATE = auto()  # turns the command's simulator on
    SEED = auto()
    RUN_LENGTH = auto()

    MODEL = auto()  # a model file
    OVERRIDES = auto()  # changes values of the model file by their paths
    STATED_SWEEPS = auto()  # asks for the sweeps that the model file describes
    COLUMNS = auto()  # names the columns of the command's own table
    READING = auto()  # says how to read a file

    # An interval report gives these to a batch, under the trade's titles.
    TRAFFIC = auto()
    CALLS = auto()
    HOLDING_TIME = auto()
    INTERVAL = auto()


# Several options of a command may have one of these roles.
SHARED_ROLES = frozenset({Role.RUN_LENGTH, Role.READING, Role.MAPPED_ONLY, Role.MAY_LABEL})
