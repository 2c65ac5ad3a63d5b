"""The server, with a fault in every kriging fit. Its worker processes load this file too."""

from nextpoint_server.__main__ import main
from nextpoint_server.surrogates.gp import regression


def fit(*_, **__):
    raise IndexError("a fault in the model")


regression.fit = fit

if __name__ == "__main__":
    main()
