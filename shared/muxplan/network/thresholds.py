"""Required C/N in dB, as (Rice, Rayleigh), by standard, modulation and code rate.

DVB-T2: ITU-R BT.2033-2, Table 2, which is for the pilot pattern PP7. DVB-T: ITU-R BT.1368-13,
Table 15. The seven modes that it lacks are its 64-QAM 2/3, moved by the differences in Table 50.
"""

REQUIRED_CN_DB: dict[str, dict[str, dict[str, tuple[float, float]]]] = {
    "DVB-T": {
        "QPSK": {
            "1/2": (6, 8), "2/3": (8, 11), "3/4": (9.6, 12.7),
            "5/6": (10.8, 14.0), "7/8": (11.8, 15.1),
        },
        "16-QAM": {
            "1/2": (11, 13), "2/3": (14, 16), "3/4": (15, 18),
            "5/6": (17.4, 20.6), "7/8": (18.0, 21.3),
        },
        "64-QAM": {
            "1/2": (17, 19), "2/3": (20, 23), "3/4": (21, 25),
            "5/6": (23.2, 26.4), "7/8": (24.2, 27.5),
        },
    },
    "DVB-T2": {
        modulation: dict(zip(("1/2", "3/5", "2/3", "3/4", "4/5", "5/6"), values, strict=True))
        for modulation, values in {
            "QPSK": ((2.6, 3.4), (3.8, 4.9), (4.8, 6.3), (5.8, 7.6), (6.5, 8.5), (7.0, 9.3)),
            "16-QAM": (
                (7.8, 9.1), (9.2, 10.7), (10.5, 12.2), (11.8, 13.9), (12.6, 15.1), (13.1, 15.9),
            ),
            "64-QAM": (
                (12.2, 14.0), (14.1, 15.8), (15.4, 17.2), (16.9, 19.3), (18.1, 20.9), (18.7, 21.8),
            ),
            "256-QAM": (
                (16.3, 18.3), (18.4, 20.5), (20.0, 22.1), (22.0, 24.6), (23.6, 26.6), (24.4, 28.0),
            ),
        }.items()
    },
}  # fmt: skip

# What denser pilots add. BT.2033-2, Table 13, gives PP1 and PP4. PP2 and PP3 have the same
# densities as those two, and PP8 has that of PP7. The figure for PP5 and PP6 is an assumption.
PILOT_ALLOWANCE_DB = {
    "PP1": 1.1,
    "PP2": 1.1,
    "PP3": 0.7,
    "PP4": 0.7,
    "PP5": 0.2,
    "PP6": 0.2,
    "PP7": 0.0,
    "PP8": 0.0,
}
