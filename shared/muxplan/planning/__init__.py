"""From a network with predicted fields to figures and plans. Nothing here touches a file.

Start with `predicted.PredictedNetwork`, which every other module takes, and then
`optimise.proposal.propose`. From the bottom up:

- `coverage`: the network's coverage in figures, and why a place is served or not;
- `measurements`: readings set against the model, for calibration and drift;
- `plans`: a plan's values, its worth, its limits, and the count of what it does;
- `optimise`: the run that finds plans of powers and static delays;
- `channels`: ranking the channels for a station, and assigning channels to a network;
- `gaps`: choosing sites, channels and powers for gap fillers;
- `antennas`: notches and tilts that keep a border's limit or win viewers;
- `switchover`: the waves of a migration to DVB-T2;
- `what_if`: questions about networks that are not on air;
- `contingency`: what to do if a site is lost for weeks;
- `reporting`: the figures of the coverage report, and the licence's obligations;
- `lookup`: what a given place receives, now and after each wave.
"""
