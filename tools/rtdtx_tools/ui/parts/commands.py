"""The transmitter's own commands, as the actions of buttons."""

from rtdtx_tools.device.links import LostPort, NoReply
from rtdtx_tools.device.transmitter import Transmitter
from rtdtx_tools.errors import UserError
from rtdtx_tools.jobs.operate import run_command
from rtdtx_tools.ui.parts import review
from rtdtx_tools.ui.tab import Action, Tab
from rtdtx_tools.ui.tab_memory import Report


async def give(tab: Tab, code: int, done: str, celsius: float = 0) -> None:
    def run(device: Transmitter) -> list[str]:
        try:
            return run_command(device, code, celsius)
        except (NoReply, LostPort) as error:
            raise UserError(f"no answer came, so it is not known whether the transmitter did it: {error}") from error

    warnings = await tab.run(run)
    tab.memory.report(Report(done, "good"), *(Report(tab.words(each), "warning") for each in warnings))


def command(tab: Tab, code: int, done: str, question: str = "") -> Action:
    def act() -> object:
        return give(tab, code, done)

    return (lambda: review.ask(tab, question, act)) if question else act
