"""The evaluation lab's studies: their files, jobs and results."""
