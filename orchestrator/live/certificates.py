"""Reads certificates and keys, in PEM or DER, and gives them on as DER."""

import datetime
from pathlib import Path

from cryptography import x509
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.serialization import Encoding

from coldflow.orchestrator.live.device import Mistake


def load_certificate(path: str | Path, key: str = "certificate") -> bytes:
    """A certificate that is in date. `key` is what to blame if it is not."""
    try:
        raw = Path(path).read_bytes()
        found = (x509.load_pem_x509_certificate if b"-----BEGIN" in raw else x509.load_der_x509_certificate)(
            raw
        )
    except (OSError, ValueError) as error:
        raise Mistake((key,), f"{path} cannot be read as a certificate: {error}") from None
    first, last = found.not_valid_before_utc, found.not_valid_after_utc
    if not first <= datetime.datetime.now(datetime.UTC) <= last:
        raise Mistake((key,), f"{path} is valid only from {first:%Y-%m-%d} to {last:%Y-%m-%d}")
    return found.public_bytes(Encoding.DER)


def load_pair(certificate: str | Path, private_key: str | Path, password: str | None) -> tuple[bytes, bytes]:
    """A certificate, and the key that belongs to it."""
    public = load_certificate(certificate)
    try:
        raw = Path(private_key).read_bytes()
        load = (
            serialization.load_pem_private_key if b"-----BEGIN" in raw else serialization.load_der_private_key
        )
        key = load(raw, password.encode() if password else None)
    except (OSError, ValueError, TypeError) as error:
        raise Mistake(("private_key",), f"{private_key} cannot be read as a private key: {error}") from None
    if key.public_key() != x509.load_der_x509_certificate(public).public_key():
        raise Mistake(("private_key",), f"{private_key} is not the key of {certificate}")
    return public, key.private_bytes(
        Encoding.DER, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
    )


def application_uri(certificate: bytes) -> str:
    """The URI by which OPC UA knows the certificate's owner."""
    for extension in x509.load_der_x509_certificate(certificate).extensions:
        if isinstance(extension.value, x509.SubjectAlternativeName):
            for uri in extension.value.get_values_for_type(x509.UniformResourceIdentifier):
                return uri
    raise Mistake(("certificate",), "OPC UA needs a URI among the certificate's subject alternative names")
