// Does nothing: the time that Node itself takes to start.
