"""Where names can flow (Aziz and Hamilton, section 6), as a least solution over the code that can be reached."""
