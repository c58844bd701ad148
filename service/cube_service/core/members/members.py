"""All the logins of the day."""

from cube_service.core.members.market_makers import MarketMaker
from cube_service.core.members.member_session import MemberOrder, MemberSession, MpidAccount
from cube_service.core.members.reference_data import ReferenceData
from cube_service.core.members.streams import Stream
from cube_service.engine.order import arrival
from cube_service.journal.output_log import OutputFile
from cube_service.schema.catalog import Catalog
from cube_service.schema.commands import SessionSetup, Setup
from cube_service.schema.revisions import Behaviour


class Members:
    def __init__(
        self, setup: Setup, catalog: Catalog, now_ns: int, output_file: OutputFile, dirty: list[Stream]
    ) -> None:
        self.sessions: list[MemberSession] = []
        self.by_username: dict[str, MemberSession] = {}
        self.accounts: dict[str, list[MpidAccount]] = {}  # The key is the MPID.
        self.market_makers: dict[tuple[str, str], MarketMaker] = {}
        self._behaviour = Behaviour(setup.revision)
        self._day = setup.session_number
        self._reference = ReferenceData(catalog, now_ns)
        self._file = output_file
        self._dirty = dirty
        self.apply_settings(setup.sessions, setup.throttle, now_ns)

    def apply_settings(self, sessions: list[SessionSetup], throttle: int, now_ns: int) -> None:
        """`sessions` must start with the existing sessions, in order."""
        shared = [maker for each in sessions for maker in each.market_makers if self._behaviour.mmids_follow_their_mpid]
        for index, session in enumerate(sessions):
            if index < len(self.sessions):
                self.sessions[index].apply_settings(session, throttle, now_ns)
                self.sessions[index].add_mmids(shared, self.market_makers, now_ns)
                continue
            member = MemberSession(
                index, self._day, session, throttle, self._reference, self._file, self._dirty, self._behaviour
            )
            member.publish_reference_data(shared, self.market_makers, now_ns)
            self.sessions.append(member)
            self.by_username[member.username] = member
            for account in member.accounts:
                self.accounts.setdefault(account.mpid, []).append(account)

    def open_orders(self) -> list[MemberOrder]:
        """Returns the open orders and quotes in time order."""
        orders = [order for member in self.sessions for account in member.accounts for order in account.open_orders()]
        return sorted(orders, key=arrival)
