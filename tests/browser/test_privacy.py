from urllib.parse import urlsplit

import numpy as np
import pandas as pd

import vesselslope as vs
from support import vessels

PAGES = [
    "Data",
    "Scores",
    "Vessel",
    "Patterns",
    "New vessels",
    "Compare",
    "Simulation",
    "Components",
]


def test_five_visitors_at_once_each_get_their_own_answers(visit, tmp_path, server_folder):
    visitors, paths = [visit() for _ in range(5)], []
    for number in range(5):
        table = vessels(10 + number, seed=number + 1)
        paths.append(tmp_path / str(number) / "study.csv")
        paths[-1].parent.mkdir()
        table.assign(vessel_id=f"secret{number}-" + table.vessel_id).to_csv(paths[-1], index=False)
    for visitor, path in zip(visitors, paths, strict=True):
        visitor.page.locator("input[type=file]").set_input_files(path)
    for number, (visitor, path) in enumerate(zip(visitors, paths, strict=True)):
        visitor.sees(f"study.csv · {10 + number} vessels")
        visitor.open("Vessel")
        content = visitor.page.content()
        seen = {other for other in range(5) if f"secret{other}" in content}
        assert seen == {number}
        scores = pd.read_csv(visitor.download("Scores (CSV)")).filter(like="score_")
        np.testing.assert_allclose(
            scores, vs.DerivativeMFPCA(align="lesion").fit_transform(vs.read_cohort(path))
        )
        assert not any("secret" in address for address in [visitor.page.url, *visitor.requests])
    assert "simulated_cohort.csv" in visit().main.inner_text()
    for file in server_folder.rglob("*"):
        assert not file.is_file() or b"secret" not in file.read_bytes()


def test_users_text_stays_text_and_only_the_own_server_is_contacted(visit, url, tmp_path):
    # Were any of this live, it would fetch from the test's own server, under a telltale path.
    odd = [
        f"![a]({url}/live)",
        f"<img src={url}/live>",
        "**bold** :red[x] :smile:",
        f"<a href='{url}/live'>a</a>",
    ]
    table = vessels(24)
    number = table.vessel_id.str[-2:].astype(int)
    names = [f"{odd[index % 4]} {index}" for index in number]
    table = table.assign(vessel_id=names, pattern=[odd[index % 4] for index in number])
    table.assign(**{odd[0]: "x"}).to_csv(path := tmp_path / "__[a](b)__.csv", index=False)
    visitor = visit()
    visitor.upload(path, then="__[a](b)__.csv · 24 vessels")
    for page in PAGES:
        visitor.open(page)
        assert visitor.main.locator("img, a[*|href*=live]").count() == 0, page
        if page == "Vessel":
            assert odd[1] in visitor.main.inner_text().replace("\u2060", "")
    own = urlsplit(url).netloc
    assert {
        urlsplit(one).netloc for one in visitor.requests if not one.startswith(("data:", "blob:"))
    } == {own}

    report = tmp_path / "report.html"
    report.write_bytes(visitor.download("Cohort report").read_bytes())
    visitor.page.goto(report.as_uri())
    assert odd[1] in visitor.page.inner_text("body")
    assert visitor.page.locator("img, a[*|href*=live]").count() == 0
    assert not any("live" in address for address in visitor.requests)
