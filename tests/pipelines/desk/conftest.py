import json
import socket
from contextlib import contextmanager
from http.client import HTTPConnection

import pytest

from loanrisk.pipelines.desk.live import LiveDesk
from loanrisk.pipelines.desk.server import serving
from loanrisk.resources.home import Home
from tests.core.desk.desks import history

FILES = {
    "instruments.csv": """instrument,product,description,coupon,maturity
NOTE,treasury,T 4% 2033,4%,2033-11-15
CARD1,abs,COMET 2014-A1,5%,2029-03-15
CARD2,abs,COMET 2013-A2 2014,5%,2027-03-15
CARD3,abs,=1+1 <img src=x onerror=alert(1)>,5%,2026-03-15
""",
    "trades.csv": """trade_id,trade_date,book,instrument,side,face,price
1,2024-06-03,Cards,CARD1,buy,20000000,100
2,2024-06-03,Cards,CARD2,buy,10000000,100
3,2024-06-03,<b>Odd</b>,CARD3,buy,5000000,100
4,2024-06-12,Hedges,NOTE,sell,1000000,98-08
""",
    "marks.csv": """date,instrument,price,spread_bp
2024-06-03,CARD1,,80
2024-06-03,CARD2,,70
2024-06-03,CARD3,,60
2024-06-12,NOTE,98-00,
2024-06-13,NOTE,97-16,
""",
    "limits.csv": "scope,measure,limit\nFirm,dv01,5000\nCards,cr01,50000\n",
}


@pytest.fixture
def home(tmp_path):
    home = Home.find(tmp_path / "home").create()
    quotes = history(yields=0.0005).observed
    quotes.columns = ["aaa" if d == "aaa" else f"{d}_{tenor}" for d, tenor in quotes.columns]
    quotes.to_csv(home.inbox("market") / "quotes.csv")
    for name, text in FILES.items():
        (home.inbox("desk") / name).write_text(text)
    return home


class Refused(Exception):
    pass


class Served:
    def __init__(self, port):
        self.port, self.address = port, f"http://127.0.0.1:{port}"

    def request(self, method, path, body=None, headers=None):
        connection = HTTPConnection("127.0.0.1", self.port)
        try:
            connection.request(method, path, body, headers or {})
            response = connection.getresponse()
            return response.status, response.read().decode()
        finally:
            connection.close()

    def ask(self, question, **body):
        headers = {"Content-Type": "application/json"}
        status, text = self.request("POST", f"/api/{question}", json.dumps(body), headers)
        assert status in (200, 400), text
        if status == 400:
            raise Refused(text)
        return json.loads(text)


@contextmanager
def served(home):
    with socket.create_server(("127.0.0.1", 0)) as listener, serving(LiveDesk(home), listener):
        yield Served(listener.getsockname()[1])


@pytest.fixture
def desk(home):
    with served(home) as server:
        yield server
