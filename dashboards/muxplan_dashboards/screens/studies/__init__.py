"""The pages whose questions the workers answer as studies.

- `migration`, with its tabs `waves` and `order`.
- `what_if`, with its tabs `scenarios` (changed in `workbench`) and `questions`.
- `reconfigure`, with its tabs `delays`, `channels` and `gaps`.

Start with `asking`, which has what they share: the tabs, the button that asks for a study, its
progress, and its newest answer. `outcome` shows an answer that is a plan.
"""
