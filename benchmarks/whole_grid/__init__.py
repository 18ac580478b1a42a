"""How well known steps of power show the energy of a grid in which most machines have no PMU."""
