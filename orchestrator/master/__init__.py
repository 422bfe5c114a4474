"""Steps the blocks of a scenario."""
