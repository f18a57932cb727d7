"""How users' containers become tables, and how results go back into them."""
