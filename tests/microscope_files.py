"""The metadata of microscopes, for a picture of 128 × 96 px of 0.25 µm above a data bar."""

import struct

import tifffile

PHENOM = (
    '<?xml version="1.0"?><FeiImage xmlns:xsi="x"><databarHeight>14</databarHeight><cropHint>'
    "<left>0</left><right>128</right><top>0</top><bottom>96</bottom></cropHint>"
    '<pixelWidth unit="nm">250</pixelWidth><pixelHeight unit="um">0.25</pixelHeight></FeiImage>'
)
ATLAS_STEPS = "<Ux>0.15</Ux><Uy>-0.2</Uy><Vx>0</Vx><Vy>-0.25</Vy>"
ATLAS = (
    '<Fibics version="1.2"><Image><Width>128</Width><Height>110</Height></Image><Scan>'
    f'<FOV_X units="um">32</FOV_X><FOV_Y units="um">27.5</FOV_Y>{ATLAS_STEPS}</Scan></Fibics>'
)
JEOL_FIELD = "$CM_FORMAT JEOL/MP\n$CM_IMAGE_SIZE 128 96\n$CM_FIELD_OF_VIEW 32.00µm 24.00µm\n"


def write_olympus(path, pixels, step=2.5, exponent=-7):
    """Its tag is a list of records, each at an offset from the start of the file."""
    head = struct.pack("<4s6x5h6x32sH", b"SIS0", 0, 0, 1, 0, 100, b"name", 1)
    record = struct.pack("<10xhdd8xd2x34s32s", exponent, step, step, 500, b"camera", b"")

    def write(offset):
        data = head + struct.pack("<hhI", 1, 1, offset + len(head) + 8) + record
        tifffile.imwrite(path, pixels, extratags=[(33560, "B", len(data), data, False)])

    write(0)
    write(path.read_bytes().index(b"SIS0"))
    return path
