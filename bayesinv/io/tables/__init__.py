"""Tables as people save them, and as bayesinv writes them."""
