"""One model that has learnt from many sites, and the members that start from it."""
