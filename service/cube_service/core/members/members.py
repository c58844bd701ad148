"""All the logins of the day, and what the operator does to them."""

from cube_service.core.members.market_makers import MarketMaker
from cube_service.core.members.member_session import Account, Firm, Ticket
from cube_service.core.members.reference_data import ReferenceData
from cube_service.core.members.streams import Stream
from cube_service.engine.order import arrival
from cube_service.journal.output_log import Archive
from cube_service.schema.commands import SessionSetup, Setup


class Members:
    def __init__(self, setup: Setup, now_ns: int, archive: Archive, grown: list[Stream]) -> None:
        self.firms: list[Firm] = []
        self.by_username: dict[str, Firm] = {}
        self.accounts: dict[str, list[Account]] = {}  # by MPID
        self.market_makers: dict[tuple[str, str], MarketMaker] = {}
        self._day = setup.session_number
        self._reference = ReferenceData(setup.catalog, now_ns)
        self._archive = archive
        self._grown = grown
        self.take_settings(setup.sessions, setup.throttle, now_ns)

    def take_settings(self, sessions: list[SessionSetup], throttle: int, now_ns: int) -> None:
        """The list starts with the sessions that there already are."""
        for index, session in enumerate(sessions):
            if index < len(self.firms):
                self.firms[index].take_settings(session, throttle, now_ns)
                continue
            firm = Firm(index, self._day, session, throttle, self._reference, self._archive, self._grown)
            firm.introduce(self.market_makers, now_ns)
            self.firms.append(firm)
            self.by_username[firm.username] = firm
            for account in firm.accounts:
                others = self.accounts.setdefault(account.mpid, [])
                account.killed = len(others) > 0 and others[0].killed
                others.append(account)

    def open_tickets(self) -> list[Ticket]:
        """In time order."""
        tickets = [ticket for firm in self.firms for account in firm.accounts for ticket in account.open_tickets()]
        tickets.sort(key=arrival)
        return tickets

    def killed_mpids(self) -> list[str]:
        return [mpid for mpid, accounts in self.accounts.items() if accounts[0].killed]

    def set_killed(self, mpid: str, killed: bool) -> None:
        for account in self.accounts.get(mpid, []):
            account.killed = killed
