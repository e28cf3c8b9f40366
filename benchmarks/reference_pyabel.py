"""The yardstick: PyAbel's direct method on each ionPrf file of a tarball. It prints its CPU seconds.

With a stride, it inverts every so many files, and scales that part of its time to all of them.
"""

import sys
import tarfile
import time

import netCDF4
import numpy as np
from abel.direct import direct_transform


def main(tarball: str, stride: str = "1") -> None:
    peaks, inverting = [], []
    with tarfile.open(tarball) as archive:
        for number, member in enumerate(archive):
            stream = archive.extractfile(member)
            assert stream is not None
            content, start = stream.read(), time.process_time()
            if number % int(stride):
                continue
            with netCDF4.Dataset(member.name, memory=content) as file:
                file.set_auto_mask(False)
                radius, tec = 6371 + file["MSL_alt"][:].astype(float), file["TEC_cal"][:].astype(float)
            peaks.append(1e13 * direct_transform(tec, r=radius, direction="inverse", backend="python").max())
            inverting.append(time.process_time() - start)
    left_out = np.mean(inverting[1:] or inverting) * (number + 1 - len(peaks))
    print(f"{len(peaks)} profiles, median peak {np.median(peaks):.3g} m^-3")
    print(time.process_time() + left_out)


if __name__ == "__main__":
    main(*sys.argv[1:])
