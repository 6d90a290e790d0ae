def findings(results):
    return ()
