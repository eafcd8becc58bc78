"""Matching an upload's headers to columns, in a real browser."""

from muxplan.application.accounts import access
from muxplan.application.networks import history


def test_an_unknown_header_is_matched_from_a_list_and_remembered(stack, enter):
    stack.import_example("matched")
    file = "register.csv", b"id,H_TRAN,P1,Owner\nmain-1,171,900,<b>Us</b>\nmain-2,172,800,Them\n"
    engineer = enter("engineer", "/data?network=matched")
    engineer.upload(file)
    engineer.sees("171 · 172")
    engineer.sees("<b>Us</b> · Them")

    def choose(label, number, option):
        engineer.settle()
        engineer.open_list(engineer.page.get_by_role("combobox", name=label).nth(number))
        engineer.page.keyboard.type(option)
        engineer.page.get_by_role("option", name=option, exact=True).click()

    choose("Column", 0, "antenna_height_m")
    engineer.sees("150 → 171")
    choose("Column", 1, "erp_kw")
    engineer.sees("has no unit")
    choose("Unit", 0, "W")
    engineer.sees("→ 0.9")

    colleague = enter("admin", "/data?network=matched")
    colleague.upload(file)
    colleague.sees("→ 0.9")
    assert colleague.page.get_by_role("button", name="Clear").count() == 3
    colleague.press("Confirm")
    colleague.sees("Stored: 2 stations changed")
    stored = history.get(stack.db, access.LOCAL, "matched").by_id()["main-1"]
    assert (stored.antenna_height_m, stored.erp_kw) == (171, 0.9)
