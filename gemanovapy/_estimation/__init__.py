"""From a design to normalised, diagnosed effects."""
