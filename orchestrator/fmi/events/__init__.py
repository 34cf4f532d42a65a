"""FMI 3's event mode and clocks."""
