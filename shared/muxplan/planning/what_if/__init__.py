"""What-if questions, which change nothing that is on air. Each module answers one.

- `comparison`: how do two networks differ? Start there.
- `design`: which of the planned stations should be built?
- `modes`: what would each DVB-T2 mode carry, and whom would it reach?
- `outages`: which single failures would cost the most viewers?
- `tradeoff`: how much coverage does each amount of power buy?
- `robust`: what does a plan cost that allows for the worst errors of prediction?

`variants` changes a copy of a network, `results` holds the answers' values, and `subject` lets the
last two questions treat a project and an instance file alike.
"""
