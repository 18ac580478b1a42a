"""TLS to a broker. Python 3.13 made its checks stricter, so scripts/test-newest runs this too."""

import datetime
import socket
import ssl
import threading
from contextlib import nullcontext, suppress

import pytest
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec

from swingwatch.service.outputs.mqtt import tls_context
from swingwatch.service.site import Mqtt


def certificate(name, signer=None):
    """With no key usage and no key identifiers, as a few lines of openssl make them."""
    key, now = ec.generate_private_key(ec.SECP256R1()), datetime.datetime.now(datetime.UTC)
    subject = x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, name)])
    issuer, issuer_key = (signer[0].subject, signer[1]) if signer else (subject, key)
    day = datetime.timedelta(days=1)
    builder = x509.CertificateBuilder(
        issuer, subject, key.public_key(), x509.random_serial_number(), now - day, now + day
    )
    extension = x509.SubjectAlternativeName([x509.DNSName(name)]) if signer else x509.BasicConstraints(True, None)
    return builder.add_extension(extension, critical=not signer).sign(issuer_key, hashes.SHA256()), key


@pytest.mark.parametrize(
    ("name", "ours", "error"),
    [("localhost", True, None), ("other", True, "mismatch"), ("localhost", False, "issuer")],
)
def test_a_home_made_ca_is_trusted_and_chain_and_name_are_still_verified(tmp_path, name, ours, error):
    ca, pem = certificate("ours"), serialization.Encoding.PEM
    leaf, key = certificate(name, ca if ours else certificate("theirs"))
    private = key.private_bytes(pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
    (tmp_path / "ca.pem").write_bytes(ca[0].public_bytes(pem))
    (tmp_path / "server.pem").write_bytes(leaf.public_bytes(pem) + private)
    server_context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    server_context.load_cert_chain(tmp_path / "server.pem")
    context = tls_context(Mqtt(url="mqtts://localhost", ca_file=tmp_path / "ca.pem"))

    def serve(end):
        with suppress(OSError), server_context.wrap_socket(end, server_side=True) as secured:
            secured.recv(1)

    near, far = socket.socketpair()
    threading.Thread(target=serve, args=[far], daemon=True).start()
    with pytest.raises(ssl.SSLCertVerificationError, match=error) if error else nullcontext():
        context.wrap_socket(near, server_hostname="localhost").close()
