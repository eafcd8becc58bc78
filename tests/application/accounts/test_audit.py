from datetime import timedelta, timezone

from muxplan.application.accounts import audit
from muxplan.application.accounts.access import Actor
from tests.application.world import VIEWER


def test_every_visible_column_is_searched_in_any_case(db):
    with db.transaction() as session:
        lucja = Actor("Łucja", "approver")
        audit.record(session, lucja, "plan.approved", "plan 7", network="Śląsk", run_id=41)
        audit.record(session, Actor("other", "admin"), "user.added", "50% (x)")

    def found(**filters):
        return [entry.action for entry in audit.search(db, VIEWER, **filters).items]

    for text in ("PLAN.approved", "łucja", "ŚLĄSK", "Plan 7", "run id: 41", "run_id"):
        assert found(text=text) == ["plan.approved"], text
    assert found(user="łUCJA") == ["plan.approved"]
    assert found(text="50% (X") == ["user.added"]
    assert found(text="plan.7") == found(user="łuc") == found(text="[\\") == []
    at = audit.search(db, VIEWER).items[0].at.astimezone(timezone(timedelta(hours=9)))
    assert "user.added" in found(text=f"{at.day} {at:%b %Y, %H:%M:%S}", zone="Asia/Tokyo")
