"""Enriched modified peptides are known in every notation, and pooling them draws a notice."""

import numpy as np
import pandas as pd
import pytest

import baldur_fast as bf
from baldur_fast.preprocess.modifications import modified_share
from support.studies import calls, groups, study

POOLED = "modified-peptides-pooled"
# fmt: off
ENRICHED = [
    "AGLK(UniMod:121)EDVR2", "AGLK[UNIMOD:1]EDVR/2", "_AGLK(gl)EDVR_/2", "_AGLK(ac)EDVR_", "_AGLK(GlyGly (K))EDVR_",
    "_AGLK[GlyGly (K)]EDVR_.2/y5/1", "AGLK[114.0429]EDVR", "AGLK[242]EDVR", "AGLK(+42.01)EDVR", "AGLK+114.043EDVR",
    "AGLkEDVR", "[K].aGLsPEDVk.[A]", "_AGLpSPEDVK_", "AGLacKEDVR", "AGLK*EDVR", "R.AGLS#PEDVK.A", "AGLS[167]PEDVK",
    "S(Phospho)PEDVAGK", "AGR(Dimethyl (R))GGFEK", "AGLN[HexNAc(2)Hex(5)]ETVR", "AGLC(Biotin)EDVR",
    "AGLK[Common Biological:Acetylation on K]EDVR", "P12345--AGLK(Succinyl)EDVR", "n[230]AGLT[181]PEDVK[357]",
    "AGLKEDVR GlyGly (K)", "AGLKEDVR 4K(114.0429)", "AGLKEDVR 4K(42.0106)", "AGLKEDVR Acetyl@K 4/2",
    "AGLKEDVR 4-UNIMOD:121", "[K].AGLKEDVR.[A] 1xTMT6plex [N-Term]; 1xGG [K4]", "AGLKEDVR K4(Acetyl)",
]
ROUTINE = [
    "AGLKEDVR", "AGC(UniMod:4)M(UniMod:35)EDVR2", "(UniMod:1)AGLKEDVR", "_(ac)AGM(ox)N(de)DVR_/2", "A[+42]GLKEDVR",
    "_[Acetyl (Protein N-term)]MGLKEDVR_.2", "AGC[57.0215]M[147]EDVR", "AGN(+.98)EDVR", "AGQ[+0.984]EDVR",
    ".(TMT6plex)AGLK(TMT6plex)EDVR", "AGLK[+304.207]EDVR", "AGLK(iTRAQ4plex)EDVR", "AGLK(Label:13C(6)15N(2))EDVR",
    "AGLK(Dimethyl)EDVR", "AGLK[+28]EDVR", "AGLK(UniMod:259)EDVR", "AGLK(Unheard)EDVK(Unheard)", "AGLEDVK*",
    "[K].tGLkEcmnVk.[A]", "Q(Gln->pyro-Glu)GLEDVR", "AGP(Oxidation)GPEGR", "AGLC(Nethylmaleimide)EDVR",
    "AGLMEDVR Oxidation (M4); Acetyl (Protein N-term)", "AGLCEDVK N-Term(TMTpro); C4(Carbamidomethyl); K8(TMTpro)",
    "AGLCEDVR 4C(57.0215), N-term(42.0106)", "AGLEDVR 0-UNIMOD:1", "peptide", "Peptide_of_Protein (isoform 2)",
    "Phosphoglycerate kinase", "sp|P1|AKT1_HUMAN (+1)", "YBR118W_pep",
]
# fmt: on


def share(*ids, **columns):
    return modified_share(pd.DataFrame({"protein": "P1", **columns}, list(ids)))


def test_a_modification_is_known_in_any_notation():
    assert [text for text in ENRICHED if share(text, text) != 1] == []
    assert share(*"1234", Modifications=["GlyGly (K)", "Phospho (STY)", "Oxidation (M)", None]) == 0.5


def test_labels_artefacts_and_words_do_not_count():
    assert [text for text in ROUTINE if share(text, text)] == []


def peptides(tagged, form="{}K(UniMod:121){}R"):
    """Three for each of 100 proteins, and a tenth of them rise."""
    truth = 2.0 * (np.arange(300) % 10 == 0)
    rows = study(groups(4), np.outer(truth, np.repeat([0, 1], 4)))
    parts = np.random.default_rng(0).choice(list("ADEFGHILNQSTV"), (300, 2, 4))
    ids = [(form if row < tagged else "{}K{}R").format(*map("".join, own)) for row, own in enumerate(parts)]
    features = pd.DataFrame({"peptide": ids, "protein": [f"P{row // 3}" for row in range(300)]}, ids)
    return bf.Experiment(rows.values.set_axis(ids), rows.samples, features, "log2"), truth


@pytest.mark.parametrize("flags", ["--method joint", "--method mixed", "--method ropeca", "--aggregate rlm"])
def test_pooling_them_draws_the_notice(command, flags):
    command.write(peptides(100)[0], annotation=["protein"])
    (found,) = [one for one in command.notices(flags) if one.code == POOLED]
    assert found.facts["share"] == pytest.approx(1 / 3)
    assert "--method joint --set level=feature" in found.remedy


def test_the_remedy_finds_the_sites_and_no_notice_advises_pooling(command):
    enriched, truth = peptides(300)
    command.write(enriched, annotation=["protein"])
    assert command.codes("--method joint --set level=feature") == []
    true, false = calls(command.table, truth)
    assert true >= 29 and false <= 3
    assert command.codes() == []


def test_a_column_that_the_ids_leave_out_counts_and_a_few_modified_peptides_do_not(command):
    plain = peptides(0)[0]
    listed = bf.Experiment(plain.values, plain.samples, plain.features.assign(Modifications="GG (K)"), "log2")
    assert POOLED in command.write(listed, annotation=list(listed.features)).codes("--method joint")
    assert bf.analyze(peptides(15)[0], method="joint").notices == ()
