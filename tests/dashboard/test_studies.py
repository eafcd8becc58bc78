"""The pages of studies, with every button pressed in a browser."""

import re

from playwright.sync_api import expect

from muxplan.application.accounts import access
from muxplan.application.ingest import importing
from muxplan.application.networks import history
from muxplan.application.studies import requests, scenarios
from muxplan.example import STATION_TO_FAIL
from muxplan.files.project.loading import read_project
from muxplan.planning.what_if.variants import Variant
from tests.dashboard.browser import colours_on
from tests.planning.antennas.test_designs import project as bordered_project
from tests.services.stack import eventually

FAILING = STATION_TO_FAIL["small"]
LIVE = "The live network"


def latest(stack, network, kind):
    return eventually(lambda: requests.latest(stack.db, access.LOCAL, network, kind))


def add_scenarios(stack, network, *names):
    for name in names:
        path = f"/v1/networks/{network}/scenarios"
        stack.client("engineer").post(path, json={"name": name}).raise_for_status()


def choose(visitor, label, option):
    visitor.settle()
    visitor.open_list(visitor.page.get_by_role("combobox", name=label).last)
    visitor.page.get_by_role("option", name=option, exact=True).first.click()
    visitor.settle()


def fill(visitor, label, text):
    visitor.page.get_by_label(label).and_(visitor.page.locator("input")).fill(text)
    visitor.page.keyboard.press("Enter")
    visitor.settle()


def ask(stack, visitor, button):
    """Press a study's button, and return the new study once the page shows its answer."""

    def newest():
        return stack.sql("SELECT coalesce(max(id), 0) FROM jobs WHERE kind = 'study'")[0][0]

    before = newest()
    visitor.press(button)
    eventually(lambda: newest() > before)
    visitor.sees(f"Study {newest()} of ")
    return requests.get(stack.db, access.LOCAL, newest())


def asking(stack, visitor, button, label):
    """Ask with one value after another. Each answer says which value it is for."""

    def ask_with(value):
        fill(visitor, label, value)
        ask(stack, visitor, button)
        visitor.sees(f"{label}: {value}.")

    return ask_with


def test_a_migration_is_studied_and_its_page_follows_the_wave_under_way(stack, enter):
    stack.import_example("waves", time_limit_s=0.5)
    add_scenarios(stack, "waves", "draft")
    engineer = enter("engineer", "/migration?network=waves")
    engineer.sees("Wave 1, next")

    def study_waves(given):
        scenario, wave = given
        choose(engineer, "Network or scenario", scenario or LIVE)
        study = ask(stack, engineer, "Study every wave")
        assert study.request["scenario"] == scenario
        engineer.page.get_by_test_id("stButtonGroup").get_by_text(f"Wave {wave}").click()
        engineer.sees(study.result["waves"][wave - 1]["plan"]["summary"])

    engineer.repeatedly(study_waves, (None, 2), ("draft", 1), (None, 2))
    engineer.sees("Losses by cause")
    study = latest(stack, "waves", "waves")
    assert all(f"\t{wave['retune']:,}\t" in engineer.text() for wave in study.result["waves"])
    assert engineer.download("Printable page").lower().startswith(b"<!doctype html")
    assert engineer.download("XLSX").startswith(b"PK")

    engineer.press("Propose the plan for wave 1")
    engineer.page.wait_for_url("**/plan?*")
    engineer.open("Migration")
    path = f"/v1/plans/{stack.get('/v1/networks/waves/schedule')['plan']['id']}"
    stack.client("approver").post(f"{path}/approve").raise_for_status()
    engineer.sees("The latest wave's plan is approved")  # with no reload
    expect(engineer.button("Propose the plan for wave 1")).to_have_count(0)

    # The switches are made together, so they may be reported in any order.
    steps = stack.get(f"{path}/work-order")["steps"]
    switches = [step for step in steps if "standard" in step["after"]]
    assert len(switches) > 1
    for step in [*reversed(switches), *steps[len(switches) :]]:
        stack.update("waves", {"id": step["station"], **step["after"]})
    engineer.sees("Wave 1, done")
    assert (stack.get(path)["state"], stack.get(path)["warning"]) == ("applied", None)


def test_a_better_order_is_adopted_after_a_warning_and_can_be_undone(stack, enter):
    def waves():
        return [wave["stations"] for wave in stack.get("/v1/networks/ordered/schedule")["waves"]]

    stack.import_example("ordered", time_limit_s=0.5)
    rows = [f"1;01.03.2099;MUX-A;main-{number}" for number in (1, 2, 3)]
    table = "\n".join(["wave;date;multiplex;station", *rows, "2;20.04.2099;MUX-A;main-4"])
    engineer = enter("engineer", "/data?network=ordered&kind=Schedule")
    engineer.upload(("waves.csv", table.encode()))
    engineer.press("Confirm")
    engineer.sees("Stored: a schedule of 2 waves")
    assert waves() == [5, 1]  # main-2's two relays switch with it
    stack.client("engineer").post("/v1/networks/ordered/schedule/plan").raise_for_status()
    plan = stack.waiting_plan("ordered")
    stack.client("approver").post(f"/v1/plans/{plan['id']}/approve").raise_for_status()

    engineer.open("Migration")
    engineer.choose_tab("Order of the waves")
    crews = asking(stack, engineer, "Find the best order", "Sites that the crews can do in a wave")
    engineer.repeatedly(crews, "5", "4", "3")
    engineer.press("Adopt this order")
    engineer.sees(f"Plan {plan['id']} is approved for a wave that this schedule changes")
    assert waves() == [5, 1]
    engineer.press("Replace the schedule")
    engineer.sees("The recommended order is the schedule now")
    engineer.sees("The schedule follows the recommended order")
    assert "has changed since" not in engineer.text()
    assert (waves(), stack.get(f"/v1/plans/{plan['id']}")["state"]) == ([3, 3], "halted")

    engineer.press("Go back to the earlier schedule")
    engineer.press("Replace the schedule")
    engineer.sees("The earlier schedule is back")
    assert waves() == [5, 1]


def test_the_scenario_on_screen_is_the_one_that_is_changed_and_removed(stack, enter):
    def names():
        return [each["name"] for each in stack.get("/v1/networks/drafts/scenarios")]

    stack.import_example("drafts", time_limit_s=0.5)
    live = history.get(stack.db, access.LOCAL, "drafts")
    engineer = enter("engineer", "/what-if?network=drafts")

    def create(given):
        name, original = given
        engineer.press("New scenario")
        engineer.page.get_by_label("Name").fill(name)
        if original:
            choose(engineer, "Copy of", original)
        engineer.press("Create")
        engineer.sees(f"Scenario {name} is a copy of {original or 'the live network'}.")

    engineer.repeatedly(create, ("*a*", None), ("b", "*a*"), ("*dark*", None))

    engineer.press("Change")
    engineer.upload(("off.csv", f"id,status,erp_kw\n{FAILING},off_air,500\n".encode()))
    engineer.press("Change the stations")
    engineer.sees(re.compile(r"\*dark\* is changed\. Warning: .* has 500 kW"))
    engineer.sees(re.compile(r"to \*dark\*: [\d,]+ gain service, [1-9][\d,]* lose it"))
    eventually(lambda: colours_on(engineer.map())[1] > 400)

    def change_and_compare(given):
        share, other = given
        engineer.press("Change")
        engineer.choose_tab("DVB-T2")
        engineer.page.get_by_label("Homes with a DVB-T2 receiver").fill(str(share))
        engineer.confirm("Change the scenario")
        choose(engineer, "Compare with", other)
        engineer.press("Compare")
        engineer.sees(f"From {other} to *dark*")
        engineer.sees(re.compile(rf"^receivers.t2_percent\s*96(.0)?\s*{share}"))

    engineer.repeatedly(change_and_compare, (50, "*a*"), (60, "b"), (70, "*a*"))
    engineer.press("Change")
    engineer.choose_tab("Optimise")
    engineer.press("Optimise its powers")
    engineer.sees(latest(stack, "drafts", "optimise").result["summary"])

    def remove(name):
        choose(engineer, "Scenario", name)
        engineer.press("Remove")
        engineer.sees(f"Scenario {name} will be removed")
        before = set(names())
        engineer.confirm("Remove this scenario")
        engineer.sees(f"Scenario {name} is removed")
        assert before - set(names()) == {name}

    engineer.repeatedly(remove, "*dark*", "b", "*a*")
    assert history.get(stack.db, access.LOCAL, "drafts") == live


def test_what_if_questions_are_answered_in_full_and_a_reload_keeps_the_tab(stack, enter):
    stack.import_example("asked", time_limit_s=0.5)
    engineer = enter("engineer", "/what-if?network=asked")
    engineer.choose_tab("Modes")

    def compare_modes(multiplex):
        choose(engineer, "Multiplex", multiplex)
        study = ask(stack, engineer, "Compare DVB-T2 modes")
        engineer.sees(f"{multiplex} covers {study.result['covered_now']:,}")
        for mode in study.result["modes"][-2:]:
            expect(engineer.page.get_by_role("cell", name=mode["name"])).to_be_in_viewport()

    engineer.repeatedly(compare_modes, "LOCAL", "MUX-A", "LOCAL")

    engineer.choose_tab("Costliest outages")
    fill(engineer, "Each remedy (s)", "1")
    costliest = asking(stack, engineer, "Find the costliest outages", "Outages")
    engineer.repeatedly(costliest, "2", "1", "3")
    outages = latest(stack, "asked", "outages").result["outages"]
    changes = [change for outage in outages for change in outage["changes"]]
    assert changes and len(outages) == 3
    for change in changes:
        engineer.sees(f"{change['site']}: ERP from")

    engineer.choose_tab("Coverage and power")
    curve = asking(stack, engineer, "Work out the curve", "Search for (s)")
    engineer.repeatedly(curve, "0.4", "0.5", "0.6")
    engineer.sees("Against now (people)")

    engineer.choose_tab("Contingency")

    def lose(station):
        choose(engineer, "Site", station.label)
        study = ask(stack, engineer, "Plan the recovery")
        assert study.request["site"] == station.id
        expect(engineer.page.locator(".mx-lead").first).to_contain_text(station.label)

    stations = history.get(stack.db, access.LOCAL, "asked").by_id()
    engineer.repeatedly(lose, *(stations[f"relay-{number}"] for number in (1, 2, 3)))


def propose(stack, engineer, network, cause):
    """Propose the study on screen, and follow the page to its plan."""
    engineer.map().wait_for()
    engineer.press("Propose for approval")
    engineer.press("Propose it")
    engineer.page.wait_for_url("**/plan?*")
    engineer.sees(cause)
    plan = stack.get(f"/v1/networks/{network}/plans")[0]
    assert (plan["kind"], plan["state"]) == ("study", "proposed")
    return plan


def test_gap_fillers_and_then_channels_are_studied_and_proposed(stack, enter):
    stack.import_example("levers")
    engineer = enter("engineer", "/reconfigure?network=levers&tab=Gap+fillers")
    fill(engineer, "Search for (s)", "3")
    fillers = asking(stack, engineer, "Find gap fillers", "Fillers")
    fillers("2")
    fillers("1")
    best = latest(stack, "levers", "gaps").result["sites"][0]
    engineer.sees(best["site"])
    assert b"fed_by" in engineer.download("CSV")
    assert engineer.download("XLSX").startswith(b"PK")

    engineer.page.reload()
    fill(engineer, "Fillers", "1")
    fill(engineer, "Search for (s)", "3")
    engineer.page.get_by_text("Choose from a list of sites").click()
    engineer.upload(("sites.csv", f"Name,Lat,Lon\n*Mast*,{best['lat']},{best['lon']}\n".encode()))
    engineer.sees("1 row.")
    engineer.press("Find gap fillers")
    engineer.sees("*Mast* filler")
    assert [
        each["id"] for each in propose(stack, engineer, "levers", "of gap fillers")["changes"]
    ] == ["gap-1"]

    used = sorted(
        {
            s["channel"]
            for s in stack.get("/v1/networks/levers/stations")
            if s["status"] != "planned"
        }
    )
    engineer.page.goto("/reconfigure?network=levers&tab=Channels")
    fill(engineer, "Allowed channels", "low")
    engineer.press("Find the best channels")
    engineer.sees("write channels and rising ranges")
    fill(engineer, "Allowed channels", ",".join(map(str, [*used[:-1], 22])))
    fill(engineer, "Search for (s)", "3")
    engineer.press("Find the best channels")
    assert engineer.download("As a schedule").startswith(b"wave,date,multiplex,station,channel")
    plan = propose(stack, engineer, "levers", "of channels")
    assert used[-1] in {change["channel_before"] for change in plan["changes"]}

    engineer.page.goto("/reconfigure?network=levers&tab=Channels")

    def rank(given):
        station, first, last = given
        choose(engineer, "For", re.compile(rf"\({station}\)"))
        fill(engineer, "Allowed channels", f"{first}-{last}")
        study = ask(stack, engineer, "Find the best channels")
        assert study.request["station"] == station
        assert {row["channel"] for row in study.result["channels"]} == {*range(first, last + 1)}
        engineer.sees("Whose viewers lose")

    engineer.repeatedly(rank, ("main-1", 22, 23), ("main-2", 24, 26), ("main-3", 23, 24))


def test_delays_are_found_drawn_and_put_on_a_scenario(stack, enter):
    stack.import_example("delays", time_limit_s=10)
    stack.update("delays", {"id": FAILING, "delay_us": 400})
    add_scenarios(stack, "delays", "timed")
    engineer = enter("engineer", "/reconfigure?network=delays")
    delays = asking(stack, engineer, "Find the best delays", "Up to (µs)")
    engineer.repeatedly(delays, "20", "50", "200")
    engineer.sees("It cannot be proposed: the project allows static delays of up to 0 µs")
    engineer.map().wait_for()
    choose(engineer, "Arrivals at a place", re.compile("gain"))
    engineer.page.get_by_test_id("stImage").wait_for()

    choose(engineer, "Network or scenario", "timed")
    engineer.press("Find the best delays")
    engineer.press("Put it on the scenario")
    engineer.sees("Scenario timed has these changes now")
    stations = stack.get("/v1/networks/delays/scenarios/timed")["stations"]
    assert stations != stack.get("/v1/networks/delays/stations")


def test_a_border_is_checked_and_its_antenna_is_designed_and_reviewed(stack, enter, tmp_path):
    bordered = read_project(bordered_project(tmp_path, max_rise_db=-3))
    importing.import_project(stack.db, access.LOCAL, bordered)
    add_scenarios(stack, "test", "quiet")
    quiet = Variant.checked(stations=[{"id": "mast", "erp_kw": 0.25}])
    scenarios.change(stack.db, access.LOCAL, "test", "quiet", quiet)
    engineer = enter("engineer", "/reports?network=test&tab=Borders")

    def check(name):
        choose(engineer, "Network or scenario", name)
        ask(stack, engineer, "Check the borders")
        is_exceeded = "East: the limit is exceeded on channel 43." in engineer.text()
        assert is_exceeded == (name == LIVE)  # a quarter of the power is 6 dB less

    engineer.repeatedly(check, LIVE, "quiet", LIVE)

    engineer.open("Reconfigure")
    engineer.choose_tab("Antennas")
    engineer.repeatedly(asking(stack, engineer, "Design the antennas", "Antennas"), "3", "2", "1")
    engineer.sees("Along East the field on channel 43 changes by −3.0 to −3.0 dB.")
    propose(stack, engineer, "test", "3 dB down at")
