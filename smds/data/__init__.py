"""From a lab's file to a recording."""
