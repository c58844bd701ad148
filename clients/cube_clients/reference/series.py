"""Each item has a series of its own, so that certify can tell the items apart on the wire."""

SERIES = {
    "stop": "XYZ 270115C00040000",
    "auto-match": "XYZ 270115C00045000",
    "auto-match-limit": "XYZ 270115C00050000",
    "all-or-none": "XYZ 270115C00055000",
    "complex": "XYZ 270115P00040000",
    "complex-sold": "XYZ 270115P00045000",
    "reject": "XYZ 270115C00060000",
    "halt": "XYZ 270115P00050000",
    "amend": "XYZ 270115P00055000",
    "replay": "XYZ 270115P00060000",
    "lost-ack": "XYZ 350119C00040000",
    "lost-request": "XYZ 350119C00045000",
    "throttle": "XYZ 350119C00050000",
    "buy-auction": "XYZ 350119C00055000",
    "sell-auction": "XYZ 350119C00060000",
    "concurrent": "XYZ 350119P00040000",
    "fills": "XYZ 350119P00045000",
    "lines": "XYZ 350119P00050000",
    "feed-gap": "XYZ 350119P00055000",
    "warm-up": "XYZ 350119P00060000",
}
