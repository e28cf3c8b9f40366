"""The reference for speed: PyAbel's direct method on each ionPrf file of a tarball."""

import sys
import tarfile

import netCDF4
import numpy as np
from abel.direct import direct_transform


def main(tarball: str) -> None:
    peaks = []
    with tarfile.open(tarball) as archive:
        for member in archive:
            stream = archive.extractfile(member)
            assert stream is not None
            with netCDF4.Dataset(member.name, memory=stream.read()) as file:
                file.set_auto_mask(False)
                radius, tec = 6371 + file["MSL_alt"][:].astype(float), file["TEC_cal"][:].astype(float)
            peaks.append(1e13 * direct_transform(tec, r=radius, direction="inverse", backend="python").max())
    print(f"{len(peaks)} profiles, median peak {np.median(peaks):.3g} m^-3")


if __name__ == "__main__":
    main(sys.argv[1])
