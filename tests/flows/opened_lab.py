"""A real `tracecal open` in a process of its own."""

import http.client
import re
import subprocess
import sys
from urllib.parse import urlencode


class Server:
    def __init__(self, lab, port=0, command=(sys.executable, "-m", "tracecal_flows")):
        self.lab, self.port, self._command = lab, port, [*command, "open", str(lab), "--no-browser"]
        self.start()

    def start(self):
        self._process = subprocess.Popen([*self._command, "--port", str(self.port)], stdout=subprocess.PIPE, text=True)
        self.pid = self._process.pid
        found = next(filter(None, (re.search(r"http://127.0.0.1:(\d+)/(\S+)/", line) for line in self._process.stdout)))
        self.url, self.port, self.token = found[0], int(found[1]), found[2]

    def kill(self):
        self._process.kill()
        self._process.wait()
        self._process.stdout.close()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.kill()

    def ask(self, page="", form=None, *, method=None, body=None, headers=None, token=None):
        """The status and the text of the answer. The path is sent as it is given."""
        connection = http.client.HTTPConnection("127.0.0.1", self.port, timeout=60)
        try:
            path = f"/{self.token if token is None else token}/{page}"
            body = body if form is None else urlencode(form)
            connection.request(method or ("GET" if form is None else "POST"), path, body, headers or {})
            answer = connection.getresponse()
            return answer.status, answer.read().decode(errors="replace")
        finally:
            connection.close()
