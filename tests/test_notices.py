"""Steps and notices are records: each notice is heard once, and no sentence decides anything."""

import codecs
import html
import json
import pickle
import re
import warnings
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pytest

import baldur_fast as bf
from baldur_fast.core.history import Step
from support.studies import calls, changes, groups, study, with_values

IN_B = np.repeat([0, 1], 4)
ENRICHED = np.r_[np.linspace(1.5, 3, 210), np.zeros(90)]
BACKGROUND = [f"row{number}" for number in range(240, 300)]


def swapped():
    source = study(groups(4), np.outer(changes(300, 90, 2.0), IN_B))
    return with_values(source, source.values.to_numpy()[:, [0, 6, 2, 3, 4, 5, 1, 7]])


def pull_down():
    return bf.normalize(study(groups(4), np.outer(ENRICHED, IN_B)), reference=BACKGROUND)


def test_a_script_hears_of_a_swap_once_and_at_its_own_line():
    with pytest.warns(bf.AnalysisWarning) as heard:
        result = bf.analyze(swapped(), method="joint")
    (warning,) = heard
    assert (warning.message.notice,) == result.notices
    assert (result.notices[0].code, result.notices[0].facts["samples"]) == ("possible-mix-up", ["s1", "s6"])
    assert result.info["warnings"] == [str(warning.message)]
    assert (
        "bf.analyze(swapped()" in Path(warning.filename).read_text("utf-8").splitlines()[warning.lineno - 1]
    )
    assert pickle.loads(pickle.dumps(warning.message)).notice == result.notices[0]


def test_each_step_raises_its_own_notices_and_the_result_has_them_all(tmp_path):
    values = np.exp2(swapped().values).assign(s7=np.nan)
    values.to_csv(tmp_path / "t.csv", index_label="id")
    with pytest.warns(bf.AnalysisWarning) as heard:
        read = bf.read(tmp_path / "t.csv", samples=swapped().samples.reset_index(names="sample"))
        normalised = bf.normalize(read, reference=["row290", "row291"])
        result = bf.analyze(bf.impute(normalised, "low_value"), method="linear")
    assert [one.message.notice for one in heard] == list(result.notices)
    assert [one.code for one in result.notices][:2] == ["empty-samples", "few-references"]
    assert len({one.code for one in result.notices}) == len(result.notices) > 2
    assert {one.filename for one in heard} == {__file__} and len({one.lineno for one in heard}) == 3


def test_a_notice_is_raised_once_and_is_gone_when_its_remedy_is_followed(notices):
    source = study(groups(4), np.zeros((100, 8)))
    slipped = source.samples.assign(condition=[*"aaaAbbbb"]).reset_index(names="sample")
    read = bf.read(np.exp2(source.values).assign(s7=np.nan).reset_index(names="id"), samples=slipped)
    bf.analyze(read, method="linear")
    assert notices.codes.count("levels-look-alike") == notices.codes.count("empty-samples") == 1
    answered = read.with_samples(source.samples).select(read.samples.index != "s7")
    assert bf.analyze(answered, method="linear").notices == ()


def test_a_notice_names_no_sample_that_was_left_out():
    source = study(groups(4), np.zeros((100, 8)))
    read = bf.read(np.exp2(source.values).assign(s0=np.nan, s7=np.nan).reset_index(names="id"))
    rest = read.with_samples(source.samples).select(read.samples.index != "s7")
    assert {tuple(one.facts["samples"]) for one in bf.analyze(rest, method="linear").notices} == {("s0",)}


def test_the_terminal_the_page_and_run_json_each_have_every_notice_once(command):
    source = swapped()
    values = np.exp2(source.values).assign(blank=np.nan)
    command.write(bf.Experiment(values, groups(4).reindex(values.columns).fillna("ctrl")))
    (command.folder / "list.txt").write_text("row290\nrow291\nabsent")
    found = command.notices("--report --reference {}/list.txt")
    assert {"empty-samples", "unknown-references", "control-first", "possible-mix-up"} < {
        one.code for one in found
    }
    page = html.unescape(re.sub("</?code>", "", (command.out / "report.html").read_text("utf-8")))
    assert [page.count(one.message) for one in found] == [1] * len(found)
    run = json.loads((command.out / "run.json").read_bytes())
    assert [bf.Notice(**one) for one in run["notices"]] == found
    assert run["warnings"] == [one.message for one in found]


def test_a_methods_own_warnings_become_notices(notices, tmp_path):
    @dataclass(frozen=True)
    class Mine(bf.Method):
        name = "mine"

        def fit(self, task):
            own = bf.Notice("mine-doubts", "Doubtful.", facts={"rows": np.int64(3)})
            return replace(
                bf.Linear().fit(task), warnings=["Odd.", own], details={"steps": 3, "notices": "none"}
            )

    result = bf.analyze(study(groups(4), np.zeros((100, 8))), method=Mine())
    assert notices.codes == ["method-warning", "mine-doubts"] and result.info["warnings"] == [
        "Odd.",
        "Doubtful.",
    ]
    result.save(tmp_path)
    loaded = bf.load_result(tmp_path)
    assert (loaded.info, loaded.notices) == (result.info, result.notices)


def test_a_script_can_stop_at_a_notice():
    with warnings.catch_warnings(), pytest.raises(bf.AnalysisWarning) as stopped:
        warnings.simplefilter("error", bf.AnalysisWarning)
        bf.analyze(swapped(), method="linear")
    assert stopped.value.notice.code == "possible-mix-up"


def test_the_reference_is_known_after_a_new_sheet_a_selection_a_pickle_and_anndata():
    data = pull_down()
    relabelled = data.with_samples(data.samples.replace({"a": "beads", "b": "bait"})[::-1])
    assert relabelled.samples["condition"].tolist() == ["beads"] * 4 + ["bait"] * 4
    assert relabelled.history == data.history and relabelled.values.equals(data.values)
    for kept in (
        relabelled,
        data.select(features=np.ones(300, dtype=bool)),
        pickle.loads(pickle.dumps(data)),
        bf.Experiment.from_anndata(data.to_anndata()),
        bf.analyze(data, method="joint").abundance,
    ):
        result = bf.analyze(kept, method="joint")
        true, false = calls(result.table, ENRICHED)
        assert true == 210 and false <= 15 and result.notices == ()
    with pytest.raises(bf.InputError, match="no row for 's0'"):
        data.with_samples(data.samples[1:])


def test_history_is_free_text_and_a_notice_says_what_centring_then_did():
    data = bf.normalize(study(groups(4), np.outer(2.0 * (ENRICHED > 0), IN_B)), reference=BACKGROUND)
    histories = (data.history, ["Log2 intensities were normalised, on 60 reference features."], ())
    rebuilt = [bf.Experiment(data.values, data.samples, scale="log2", history=text) for text in histories]
    results = [bf.analyze(one, method="joint") for one in rebuilt]
    for result, history in zip(results, histories, strict=True):
        assert result.table.equals(results[0].table) and result.info["history"] == list(history)
        (notice,) = result.notices
        assert notice.code == "large-centring" and notice.facts["shift"] == pytest.approx(2, abs=0.1)
    assert "normalize='none'" in notice.remedy
    cured = bf.analyze(rebuilt[0], method="joint", normalize="none")
    assert calls(cured.table, ENRICHED)[0] == 210 and cured.notices == ()


def garble_every_sentence(patch):
    def garbled(text):
        return text and codecs.encode(text[::-1], "rot13")

    def garbling(function):
        return lambda self: garbled(function(self))

    def garbling_description(init):
        return lambda self, units, columns, text, **rest: init(self, units, columns, garbled(text), **rest)

    for kind in Step.__subclasses__():
        patch.setattr(kind, "sentence", garbling(kind.sentence))
    notice = bf.Notice.__init__
    patch.setattr(
        bf.Notice,
        "__init__",
        lambda self, code, message, remedy=None, facts=(): notice(
            self, code, message.upper().replace(" ", "_"), remedy and "?", dict(facts)
        ),
    )
    for kind in (bf.Fit, *bf.Fit.__subclasses__()):
        patch.setattr(kind, "__init__", garbling_description(kind.__init__))


@pytest.mark.parametrize(
    "flags",
    [
        "--method joint --reference {}/list.txt --anova",
        "--method joint --normalize none",
        "--method joint --aggregate maxlfq --min-peptides 2",
        "--method baldur --engine exact --proteins {}/t.csv --exclude s1",
        "--average mouse",
        "",
    ],
)
def test_garbling_every_sentence_changes_no_number_and_no_code(command, monkeypatch, flags):
    samples = groups(6, ("bait", "IgG")).assign(mouse=np.repeat([*"uvwxyz"], 2), batch=[1, 1, 2, 2, 2, 2] * 2)
    source = study(samples, np.outer(ENRICHED[::2], samples["condition"] == "bait"), peptides=2, limit=19)
    command.write(source, annotation=["protein"])
    (command.folder / "list.txt").write_text("\n".join(f"P{number}" for number in range(110, 150)))
    plain_notices, plain = command.notices(flags), bf.load_result(command.out)
    with monkeypatch.context() as patch:
        garble_every_sentence(patch)
        command(flags)
    garbled = bf.load_result(command.out)
    assert garbled.table.equals(plain.table)
    assert [(one.code, one.facts) for one in garbled.notices] == [
        (one.code, one.facts) for one in plain_notices
    ]
    assert len(plain_notices) >= 2
    assert garbled.info["description"] != plain.info["description"]
    for key in ("history", "warnings"):
        assert not {*garbled.info[key]} & {*plain.info[key]}
