"""Makes a FIDO device on /dev/uhid, and relays its reports to a virtio port until that closes.

The kernel shows it as a real hidraw device, which udev tags and libfido2 finds by itself.
"""

import os
import select
import struct

PORT = "/dev/virtio-ports/key"
UHID_OUTPUT, UHID_CREATE2, UHID_INPUT2 = 6, 11, 12
UHID_DATA_MAX = 4096
BUS_USB = 3
REPORT_SIZE = 64
# The FIDO usage page, with one input and one output report of 64 bytes.
DESCRIPTOR = bytes.fromhex("06d0f1 0901 a101 0920 1500 26ff00 7508 9540 8102"
                           "0921 1500 26ff00 7508 9540 9102 c0")


def main():
    port, uhid = os.open(PORT, os.O_RDWR), os.open("/dev/uhid", os.O_RDWR)
    os.write(uhid, struct.pack("=I128s64s64sHHIIII", UHID_CREATE2, b"Software key", b"", b"",
                               len(DESCRIPTOR), BUS_USB, 0x1209, 0x0001, 0, 0) + DESCRIPTOR)
    report = b""
    while True:
        readable = select.select([port, uhid], [], [])[0]
        if uhid in readable:
            event = os.read(uhid, 2 * UHID_DATA_MAX)
            if struct.unpack_from("=I", event) == (UHID_OUTPUT,):
                (size,) = struct.unpack_from("=H", event, 4 + UHID_DATA_MAX)
                os.write(port, event[4:4 + size])
        if port in readable:
            if not (part := os.read(port, REPORT_SIZE - len(report))):
                return
            report += part
            if len(report) == REPORT_SIZE:
                os.write(uhid, struct.pack("=IH", UHID_INPUT2, REPORT_SIZE) + report)
                report = b""


if __name__ == "__main__":
    main()
