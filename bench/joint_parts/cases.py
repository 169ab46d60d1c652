"""Small simulated studies with awkward designs. Ids that start with "null" do not change."""

import functools

from scipy.stats import binom

import baldur_fast as bf
from accuracy_parts.spike_ins import LIMMA
from accuracy_parts.tables import markdown
from unit import public_folder

INTERACTION = {"i": "(drug:t2 - drug:t0) - (ctl:t2 - ctl:t0)"}
# The number of true calls that a fitting analysis makes, the block, and the arguments of analyze.
CASES = {
    "on-off": (30, None, {}),
    "paired-power": (24, None, {"design": "~ condition + subject"}),
    "batch-wrong-sign": (28, None, {"design": "~ condition + batch"}),
    "time-course": (28, None, {"design": "~ condition * time + subject", "contrasts": INTERACTION}),
    "centred-ratios": (30, None, {}),
    "single-replicates": (0, None, {"contrasts": [f"{level} - a" for level in "bcdefghijk"]}),
    "repeated-measures": (24, "patient", {"design": "~ dose * time", "contrasts": ["high - low"]}),
}


@functools.cache
def calls(name, method=None):
    """True and false ones, of the joint method by default."""
    folder, (_, block, arguments) = public_folder() / "cases" / "analysis" / name, CASES[name]
    experiment = bf.read(folder / "t.csv", samples=folder / "s.csv")
    table = bf.analyze(experiment, method=method or bf.Joint(block=block), progress=False, **arguments).table
    false = table.loc[table["fdr"] <= 0.05, "feature"].str.startswith("null")
    return int((~false).sum()), int(false.sum())


def tables():
    methods = {"Joint": None, "limma": LIMMA}
    cells = {
        name: {label: "{}, {}".format(*calls(name, m)) for label, m in methods.items()} for name in CASES
    }
    yield "cases", markdown([{"Study": name} | own for name, own in cells.items()])


def verdicts():
    for name, (right, *_) in CASES.items():
        true, false = calls(name)
        allowed = 3 if name == "on-off" else int(binom.ppf(0.9, true + false, 0.05))
        met = true >= 0.9 * right and false <= allowed
        yield f"{name}: 0.9 of {right} found, at most {allowed} false", f"{true}, {false}", met
