sweeper: object
