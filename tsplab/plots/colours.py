"""A colour for each setup and family that is the same in every figure and study."""

from zlib import crc32

import seaborn as sns
from matplotlib.colors import to_hex

# Chosen apart from one another, since these setups share the paper's figures.
_SETUP_COLOURS = {
    "LK10": "#0173b2",
    "FSM**": "#de8f05",
    "MNS": "#029e73",
    "LK10-FSM**": "#56b4e9",
    "LK10-MNS": "#332288",
    "FSM**-LK10": "#d1361b",
    "FSM**-MNS": "#cc78bc",
    "MNS-LK10": "#7f7f7f",
    "MNS-FSM**": "#8c5a2b",
    "PACO(3,10)-LK10-MNS": "#111111",
    "PACO(3,25)-FSM**-LK10": "#882255",
    "PACO(3,10)-MNS": "#117733",
    "PACO(3,10)-FSM**": "#c9b200",
    "MA(2,8)-LK10-MNS": "#5b6ee1",
    "MA(16+64)-FSM**-LK10": "#ee5588",
    "MA(16+64)-MNS": "#2bbfb3",
    "MA(2+8)-FSM**": "#f2701d",
}
FAMILY_COLOURS = {
    "LS": "#949494",
    "LS-LS": "#029e73",
    "EC-LS": "#de8f05",
    "EC-LS-LS": "#0173b2",
    "other": "#cc78bc",
}


def setup_colour(setup: str) -> str:
    """Any other setup's colour follows from its name, so figures also vary the line style."""
    if setup in _SETUP_COLOURS:
        return _SETUP_COLOURS[setup]
    shade, hue = divmod(crc32(setup.encode()), 360)
    return to_hex(sns.husl_palette(1, h=hue / 360, l=(0.4, 0.55, 0.7)[shade % 3])[0])
