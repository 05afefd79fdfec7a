import base64
import io
import re
from datetime import UTC, datetime

import openpyxl
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from lcwm import widgets
from tests.helpers import line, with_holes


def upload(form, content):
    entry = {"name": "t.csv", "type": "", "size": len(content), "content": memoryview(content)}
    form._upload.value = [entry | {"last_modified": datetime.now(UTC)}]
    return form


def downloads(form):
    links = re.findall(r'download="imputations.(\w+)"[^>]*base64,([^"]+)', form._report.value)
    return {kind: io.BytesIO(base64.b64decode(content)) for kind, content in links}


@pytest.fixture
def form():
    form = widgets.own_data()
    form._m.value = 2
    return form


def test_upload_impute_check_and_download(form):
    table = with_holes(line(60)).assign(name=[f"=1+{i}" for i in range(60)], tag="<img src=x>")
    upload(form, table.to_csv(index=False, sep=";", decimal=",").encode("utf-16"))
    assert form._columns.value == (0, 1, 3)
    assert "<img src=x>" not in form._preview.value
    form._run.click()
    assert 'role="alert"' not in form._report.value
    assert form._report.value.count("<img") == 2
    files = downloads(form)
    assert_frame_equal(pd.read_excel(files["xlsx"]), form.result.to_long())
    assert openpyxl.load_workbook(files["xlsx"]).active["E2"].data_type == "s"
    assert pd.read_csv(files["csv"]).name[0] == "'=1+0"


def test_a_bad_file_gives_a_message_and_the_option_settles_it(form):
    form._example.click()
    upload(form, b"a;b\n1,234;x\n")
    assert "decimal=" in form._preview.value
    assert form._run.disabled
    assert form.table is None
    form._reading["decimal"].value = ","
    assert form.table.a[0] == 1.234
    assert not form._run.disabled


def test_a_failed_imputation_is_explained_in_place(form):
    form._example.click()
    form._columns.value = ()
    form._run.click()
    assert "No column" in form._report.value
    assert not form._run.disabled
