"""Other ways to sum the same terms. Each is imported only when a fit asks for it."""
