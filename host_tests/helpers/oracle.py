"""The published formulas once more, apart from those that the tables are made from."""

import numpy as np
from rtd_sensor import ni120

L = np.longdouble


def cvd(a, b, c):
    return lambda t: 1 + L(a) * t + L(b) * t**2 + np.where(t < 0, L(c) * (t - 100) * t**3, 0)


def _gost_copper(t):
    return 1 + 4.28e-3 * t + np.where(t < 0, -6.2032e-7 * t * (t + 6.7) + 8.5154e-10 * t**3, 0)


def _gost_nickel(t):
    return 1 + 5.4963e-3 * t + 6.7556e-6 * t**2 + np.where(t > 100, 9.2004e-9 * (t - 100) * t**2, 0)


def _din_nickel(t):
    return 1 + 5.485e-3 * t + 6.650e-6 * t**2 + 2.805e-11 * t**4 - 2e-17 * t**6


def _sama_platinum(t):
    return 1 + 0.003923 * (
        t - 1.492 * (t / 100 - 1) * t / 100 - np.where(t < 0, 0.111 * (t / 100 - 1) * (t / 100) ** 3, 0)
    )


def _sama_copper(t):
    return np.where(t < 0, 9.042 + 0.03843 * t - 2.96e-6 * t**2 + 1.75e-8 * t**3, 9.042 + 0.03852 * t)


def scaled(r0, ratio, pad=0):
    return lambda t: r0 * ratio(t) + pad


IEC = cvd("3.9083e-3", "-5.775e-7", "-4.183e-12")
_GOST = cvd("3.9690e-3", "-5.841e-7", "-4.330e-12")
CVD_K, OTHER_K = 0.0006, 0.002

# Ohms at a temperature, the range, and the error allowed.
SENSORS = {
    "pt100": (scaled(100, IEC), -200, 850, CVD_K),
    "pt500": (scaled(500, IEC), -200, 850, CVD_K),
    "pt1000": (scaled(1000, IEC), -200, 850, CVD_K),
    "pt100.3": (scaled(100.3, IEC), -200, 850, CVD_K),
    "custom": (scaled(100, IEC), -200, 850, CVD_K),
    "ohms": (lambda ohms: ohms, 0, 10_000, CVD_K),
    "sama-pt100": (scaled(98.129, _sama_platinum), -200, 600, CVD_K),
    "sama-pt100-padded": (scaled(98.129, _sama_platinum, 1.871), -200, 600, CVD_K),
    "sama-pt10": (scaled(10, _sama_platinum), -200, 600, CVD_K),
    "sama-ni-1": (lambda t: 100 + 0.57722 * t + 0.65707e-3 * t**2 + 0.91098e-6 * t**3, -40, 200, OTHER_K),
    "sama-ni-2": (lambda t: 235.1163 * 10 ** (0.0008377701 * t), -100, 300, OTHER_K),
    "sama-cu": (_sama_copper, -70, 150, OTHER_K),
    "jpt100": (scaled(100, cvd("3.9739e-3", "-5.870e-7", "-4.4e-12")), -200, 500, CVD_K),
    "us-pt100": (scaled(100, cvd("3.9787e-3", "-5.8686e-7", "-4.167e-12")), -200, 660, CVD_K),
    "gost-pt50": (scaled(50, _GOST), -200, 850, CVD_K),
    "gost-pt100": (scaled(100, _GOST), -200, 850, CVD_K),
    "gost-cu50": (scaled(50, _gost_copper), -180, 200, OTHER_K),
    "gost-cu100": (scaled(100, _gost_copper), -180, 200, OTHER_K),
    "gost-ni100": (scaled(100, _gost_nickel), -60, 180, OTHER_K),
    "ni100": (scaled(100, _din_nickel), -60, 250, OTHER_K),
    "ni1000": (scaled(1000, _din_nickel), -60, 250, OTHER_K),
    "ni1000-tk5000": (lambda t: 1000 * (1 + 4.427e-3 * t + 5.172e-6 * t**2 + 5.585e-9 * t**3), -60, 250, OTHER_K),
    "ni120": (np.vectorize(lambda t: ni120.celsius_to_resistance(float(np.clip(t, -80, 260)))), -80, 260, OTHER_K),
    "cu10": (lambda t: 9.035 * (1 + 4.274e-3 * t), -50, 150, OTHER_K),
}


def inverse(to_ohms, ohms, low, high):
    """Interpolation on a fine grid, then one secant step in extended precision."""
    grid = np.linspace(low, high, 20_001)
    grid_ohms = np.asarray(to_ohms(grid.astype(L)), dtype=float)
    guess = np.interp(ohms, grid_ohms, grid).astype(L)
    slope = np.interp(ohms, grid_ohms, np.gradient(grid_ohms, grid))
    return (guess + (ohms - to_ohms(guess)) / slope).astype(float)
