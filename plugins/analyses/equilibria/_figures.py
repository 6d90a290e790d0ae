def plots(results):
    return ()
