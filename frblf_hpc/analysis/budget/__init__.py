"""How far the fits of a job's variations are from the fit of the job itself."""
