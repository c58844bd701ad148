"""All the logins of the day, and what the operator does to them."""

from cube_service.core.members.market_makers import MarketMaker
from cube_service.core.members.member_session import MemberOrder, MemberSession, MpidAccount
from cube_service.core.members.reference_data import ReferenceData
from cube_service.core.members.streams import Stream
from cube_service.engine.order import arrival
from cube_service.journal.output_log import OutputFile
from cube_service.schema.commands import SessionSetup, Setup


class Members:
    def __init__(self, setup: Setup, now_ns: int, output_file: OutputFile, grown: list[Stream]) -> None:
        self.sessions: list[MemberSession] = []
        self.by_username: dict[str, MemberSession] = {}
        self.accounts: dict[str, list[MpidAccount]] = {}  # by MPID
        self.market_makers: dict[tuple[str, str], MarketMaker] = {}
        self._day = setup.session_number
        self._reference = ReferenceData(setup.catalog, now_ns)
        self._archive = output_file
        self._grown = grown
        self.apply_settings(setup.sessions, setup.throttle, now_ns)

    def apply_settings(self, sessions: list[SessionSetup], throttle: int, now_ns: int) -> None:
        """The list starts with the sessions that there already are."""
        for index, session in enumerate(sessions):
            if index < len(self.sessions):
                self.sessions[index].apply_settings(session, throttle, now_ns)
                continue
            member = MemberSession(index, self._day, session, throttle, self._reference, self._archive, self._grown)
            member.introduce(self.market_makers, now_ns)
            self.sessions.append(member)
            self.by_username[member.username] = member
            for account in member.accounts:
                others = self.accounts.setdefault(account.mpid, [])
                account.killed = len(others) > 0 and others[0].killed
                others.append(account)

    def open_orders(self) -> list[MemberOrder]:
        """In time order."""
        orders = [
            member_order
            for member in self.sessions
            for account in member.accounts
            for member_order in account.open_orders()
        ]
        orders.sort(key=arrival)
        return orders

    def killed_mpids(self) -> list[str]:
        return [mpid for mpid, accounts in self.accounts.items() if accounts[0].killed]

    def set_killed(self, mpid: str, killed: bool) -> None:
        for account in self.accounts.get(mpid, []):
            account.killed = killed
