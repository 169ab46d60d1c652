"""Write the manual's page of notices from the package's catalogue: python docs/write_notices.py"""

import textwrap
from pathlib import Path

from baldur_fast.core.notice_codes import CATALOGUE

PAGE = Path(__file__).with_name("notices.md")
OPENING = """\
<!-- Written by docs/write_notices.py from core/notice_codes.py. -->
# Notices

A notice warns that a result may be wrong or weak. The terminal calls it a warning, and the report a caution. Look up
the code in its brackets here to find the cause and the remedy. In Python, a result lists its notices:

```python
import baldur_fast as bf

result = bf.analyze(bf.evaluate.simulate(300, replicates=2).experiment, method="linear")
for notice in result.notices:
    print(notice.code, notice.facts)
```

```text
few-replicates {'groups': ['control', 'treated']}
```

The checks are rules of thumb, and remove nothing. They count hits at 5% FDR, whatever `--fdr` is. The checks of
outliers and mix-ups need three replicates. A shift in the fold changes is not checked after `--reference`,
`--normalize none` or `--null`, nor is `changed-by-normalising` after `--aggregate`.

A program should act on `code` and `facts`, because the wording may change. Each notice is raised as an
`AnalysisWarning`, so `warnings.simplefilter("error", bf.AnalysisWarning)` stops a script at the first, and `"ignore"`
silences them. Each also goes to the `baldur_fast` logger, which is silent until you set up logging.
"""


def page() -> str:
    lines = [OPENING]
    for topic, entries in CATALOGUE.items():
        lines.append(f"## {topic.value}\n")
        for entry in entries:
            codes = ", ".join(f"**`{code}`**" for code in entry.codes)
            item = f"- {codes}: {entry.cause} {entry.remedy}"
            lines += textwrap.wrap(item, 120, subsequent_indent="  ", break_on_hyphens=False)
        lines.append("")
    return "\n".join(lines)


if __name__ == "__main__":
    PAGE.write_text(page(), "utf-8")
