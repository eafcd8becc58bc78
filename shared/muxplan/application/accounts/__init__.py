"""Who the users are, what each may do, and what each has done. Start with `access.py`.

- `access`: the roles, and the one check of permission that every use case makes.
- `users`: adding and changing users, and their API tokens.
- `sign_in`: from a password, an identity provider's word or a token to a known user.
- `audit`: the log of who did what.
"""
