"""What a viewer at a given place receives: now, during planned work, and after each wave.

Start at `look_up.Lookup`, which gives the values of `answers`. `situation` holds the states of the
network that are asked about, and `survey` predicts them all at a batch of places. `viewing` says
what one multiplex gives there, `changes` and `disruptions` compare two states, and `advice` puts
it into a sentence.
"""
