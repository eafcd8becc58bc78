"""Reception when the predicted fields are wrong. docs/method/uncertainty.md explains the method.

Start with `samples.Samples`: people split into samples, each with its own draw of every link's
error. `errors.py` says how large the errors are, and `draws.py` draws them.
"""
