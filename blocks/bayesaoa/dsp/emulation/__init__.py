"""Made-up scenes and transmitters, for the emulators and for trials."""
