"""Other people's public data files, which the project never ships: where they are and how to fetch them."""

import hashlib
import os
from dataclasses import dataclass
from pathlib import Path

import platformdirs

from crablib.errors import InputError, MissingPublicData, suggestion
from crablib.inputs.grid import read_bytes


@dataclass(frozen=True)
class Dataset:
    """Files in one folder of a public repository, pinned by commit and SHA-256."""

    repository: str
    commit: str
    folder: str
    checksums: dict[str, str]
    host: str = "https://raw.githubusercontent.com"

    def url(self, file: str) -> str:
        return f"{self.host}/{self.repository}/{self.commit}/{self.folder}/{file}"


DATASETS = {
    "norton-sound": Dataset(
        "hhamazaki/NSRKC",
        "e53396f60e02eb2b23eebd8abde7635f96148841",
        "ADMB/2011/ns11",
        {"ns3base.dat": "103650e6c18bf879634a1c652336078b51f8b1006b0174ad4b8518fe90b13331"},
    ),
    "smbkc-2024": Dataset(
        "GMACS-project/GMACS_Models",
        "4350abd02ef55c6bf644cd1ce7dd386c3b25f02e",
        "all_models/SMBKC_20250717",
        {
            "sm24.dat": "7b1e1ee6343e6c1bc139830f3aa6690c212655b229f6dfe69508146ec3042cd1",
            "sm24.ctl": "153be90ff81a1a9af2623adf519bbefb70286fe21490463e0fc8df4b787a112e",
            "sm24.prj": "467b7ce63837230f2ed71bd3912b2199048ffe40b83922d5ee83e672871eb6fe",
            "Gmacsall.out": "932c2100161bbec3ee8221d64b5021be4e1bd9d7917b4d3ccd5bc768ae60bde5",
        },
    ),
    "pibkc-survey": Dataset(
        "noaa-afsc/PIBKC_202505",
        "ea1b7325035d8d6843ded38208544bc88cb543c8",
        "01_Data/Surveys.NMFS",
        {
            "dfrACD.BySexGroup.PribDistrict.csv": (
                "33ff55bd747f139af236e48452ed28c47eeb8bbe31fd175e2c2eb15b6ec1de99"
            )
        },
    ),
}


def data_folder() -> Path:
    """The folder named by CRABLIB_DATA, or else the user's cache."""
    chosen = os.environ.get("CRABLIB_DATA")
    return Path(chosen) if chosen else platformdirs.user_cache_path("crablib") / "public"


def available(dataset: str) -> bool:
    return all((data_folder() / dataset / file).is_file() for file in DATASETS[dataset].checksums)


def fingerprint() -> str:
    """A checksum of the public files at hand."""
    paths = [data_folder() / name / file for name, dataset in DATASETS.items() for file in dataset.checksums]
    return hashlib.sha256(
        repr([path.is_file() and _sha256(path.read_bytes()) for path in paths]).encode()
    ).hexdigest()


def read(dataset: str, file: str) -> bytes:
    """A public file's bytes, checked against its pinned checksum. This never touches the network."""
    if dataset not in DATASETS:
        raise InputError(f"assessment.toml: no public data set '{dataset}'; {suggestion(dataset, DATASETS)}")
    checksums = DATASETS[dataset].checksums
    if file not in checksums:
        raise InputError(f"assessment.toml: {dataset} has no file '{file}'; {suggestion(file, checksums)}")
    path = data_folder() / dataset / file
    if not path.is_file():
        raise MissingPublicData(
            f"{path}: this public file is not at hand; run 'crablib data fetch', "
            f"or set CRABLIB_DATA to a folder that holds {dataset}/{file}"
        )
    content = read_bytes(path)
    if _sha256(content) != checksums[file]:
        raise InputError(f"{path}: its SHA-256 is not the pinned one; delete it and run 'crablib data fetch'")
    return content


def fetch_missing() -> list[Path]:
    """Download each file that is absent, and return them all. A wrong checksum keeps nothing."""
    import pooch

    paths: list[Path] = []
    problems: list[str] = []
    for name, dataset in DATASETS.items():
        for file, checksum in dataset.checksums.items():
            path = data_folder() / name / file
            try:
                if path.is_file():
                    read(name, file)
                else:
                    downloader = pooch.HTTPDownloader(timeout=30)
                    pooch.retrieve(
                        dataset.url(file), f"sha256:{checksum}", file, path.parent, downloader=downloader
                    )
                paths.append(path)
            except InputError as error:
                problems += error.problems
            except OSError as error:
                problems.append(f"{dataset.url(file)}: the download failed, and nothing was kept ({error})")
            except ValueError:
                problems.append(f"{dataset.url(file)}: the download has the wrong SHA-256, and was discarded")
    if problems:
        raise InputError(*problems)
    return paths


def _sha256(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()
