"""Every broker that volmon is tested on, and the scenarios that they all go through."""
