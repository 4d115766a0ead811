"""From files of any kind to events: what each holds, what is wrong with it, and in which order it counts."""
