"""The delay lever: a search of static delays, alone or together with the powers.

- `search` finds the best plan of each size. Start there.
- `options` says what each station may be set to, and `moves` lists the steps between plans.
- `ways` turns a network's reception into the arrays that `kernel` counts a move on.
- `count` keeps a plan and its worth up to date with that kernel.
"""
