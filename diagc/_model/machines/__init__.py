"""What driven machines add to a model: switched couplings, periods and the baths' energies."""
