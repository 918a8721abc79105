"""All work whose cost grows with n. Precision, threads, preconditioning and MPI end here."""
