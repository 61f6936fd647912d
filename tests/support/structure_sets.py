"""Radiotherapy structure sets, written from the standard's modules (PS3.3 C.8.8.5 and C.8.8.6)."""

import numpy as np
from pydicom import uid

from .scanner import FRAME, PLANES, item

AXIAL = np.reshape(PLANES["axial"], (2, 3))


def circle(center_ras, radius_mm, axes=AXIAL):
    """Its points (n, 3) in LPS, in the plane of the two axes."""
    angles = np.linspace(0, 2 * np.pi, 90, endpoint=False)
    return np.multiply(center_ras, (-1, -1, 1)) + radius_mm * np.c_[np.cos(angles), np.sin(angles)] @ axes


def sphere(center_ras, radius_mm, axes=AXIAL, step_mm=2):
    """Its contours, on the planes that lie a whole number of steps from the origin."""
    normal = np.cross(*axes) * (-1, -1, 1)
    heights = step_mm * np.arange(-200, 200) - normal @ center_ras
    heights = heights[np.abs(heights) < radius_mm]
    return [circle(center_ras + each * normal, np.sqrt(radius_mm**2 - each**2), axes) for each in heights]


def structure_set(structures, kind="CLOSED_PLANAR", series_uid="1.9", frame=FRAME, **attributes):
    """`structures` maps names to lists of contours. They are numbered 10, 20 and so on."""

    def contour(points):
        written = [f"{mm:.2f}" for mm in np.ravel(points)]
        its_kind = "POINT" if len(points) == 1 else kind
        return item(ContourGeometricType=its_kind, NumberOfContourPoints=len(points), ContourData=written)

    numbered = [(10 * n, *each) for n, each in enumerate(structures.items(), start=1)]
    study = item(RTReferencedSeriesSequence=[item(SeriesInstanceUID=series_uid)])
    dataset = item(
        SpecificCharacterSet="ISO_IR 192",
        SOPClassUID=uid.RTStructureSetStorage,
        SOPInstanceUID=uid.generate_uid(),
        SeriesInstanceUID=uid.generate_uid(),
        SeriesNumber=400,
        Modality="RTSTRUCT",
        PatientName="Simulated^Head",
        PatientID="007",
        ReferencedFrameOfReferenceSequence=[item(FrameOfReferenceUID=frame, RTReferencedStudySequence=[study])],
        StructureSetROISequence=[
            item(ROINumber=number, ROIName=name, ReferencedFrameOfReferenceUID=frame) for number, name, _ in numbered
        ],
        # The two lists need not be in one order.
        ROIContourSequence=[
            item(ReferencedROINumber=number, ContourSequence=list(map(contour, contours)))
            for number, _, contours in numbered[::-1]
        ],
    )
    dataset.update(attributes)
    dataset.ensure_file_meta()
    dataset.file_meta.TransferSyntaxUID = uid.ImplicitVRLittleEndian
    return dataset


def saved(path, dataset):
    path.parent.mkdir(exist_ok=True)
    dataset.save_as(path, enforce_file_format=True)
    return path
