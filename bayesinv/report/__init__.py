"""The page that every command writes, and the plots that methods share."""
