"""A throw-away certificate authority, made with the openssl command."""

import subprocess
from collections import namedtuple

Certificate = namedtuple("Certificate", "ca cert key")
NEW_KEY = ["-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-nodes"]


def openssl(*arguments):
    subprocess.run(["openssl", *map(str, arguments)], check=True, capture_output=True)


class Authority:
    def __init__(self, folder):
        folder.mkdir(exist_ok=True)
        self.folder = folder
        self.ca = folder / "ca.pem"
        self.key = folder / "ca.key"
        openssl("req", "-x509", *NEW_KEY, "-keyout", self.key, "-out", self.ca, "-days", 30,
                "-subj", "/CN=Test authority")
        (folder / "index").touch()
        (folder / "ca.conf").write_text(
            f"[ca]\ndefault_ca = test\n[test]\ndatabase = {folder}/index\nunique_subject = no\n"
            f"new_certs_dir = {folder}\nserial = {folder}/serial\nrand_serial = yes\n"
            "default_md = sha256\ncopy_extensions = copy\npolicy = any\n"
            "[any]\ncommonName = supplied\n")

    def issue(self, name="server", hosts="DNS:localhost,IP:127.0.0.1,IP:::1", expired=False):
        cert, key, request = (self.folder / f"{name}.{end}" for end in ("pem", "key", "csr"))
        dates = ["-startdate", "20200101000000Z", "-enddate", "20200201000000Z"]
        openssl("req", *NEW_KEY, "-keyout", key, "-out", request, "-subj", f"/CN={name}",
                "-addext", f"subjectAltName={hosts}")
        openssl("ca", "-batch", "-config", self.folder / "ca.conf", "-cert", self.ca, "-keyfile",
                self.key, "-in", request, "-out", cert, *(dates if expired else ["-days", 30]))
        return Certificate(self.ca, cert, key)
