"""Every kind of solver behind one interface, so that one clock times them all."""
