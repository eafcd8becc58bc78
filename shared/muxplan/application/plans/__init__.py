"""A plan's life, from its proposal to its last confirmed step and its way back.

Start with `states`, and with `lifecycle`, which moves a plan between them and decides what a change
to the network does to the open ones. `decisions` has the rules for approving, rejecting and rolling
back, and `overlap` says which plans can run together. `timeline` reads the ledger with the plans'
open steps as its orders, and `steps` ticks those off. `departures` lists what is away from normal,
and `agenda` says what still wants a plan. `responses` has what an engineer can do about an
incident, `proposals` reads plans, and `work_orders` prints them.
"""
