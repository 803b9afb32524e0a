//! The lines of a copy that cores own, their recall and their write-backs.

use super::{Context, PageCopy};
use crate::dirty_line::DirtyLine;
use crate::geometry::{CoreId, LINE_SLOTS, LineMask, Node, bits};
use crate::message::{Access, Effect, Message};

impl PageCopy {
    /// Whether the access must wait for lines that another core owns, or is giving back.
    #[inline(always)]
    pub(super) fn awaits_owner(&self, access: &Access) -> bool {
        self.owned | self.recalled != 0 && self.is_held_by_another(access)
    }

    #[inline(never)]
    fn is_held_by_another(&self, access: &Access) -> bool {
        let lines = self.sharers.extent_of(access.lines());
        let is_anothers = |line| self.sharers.owner(line) != Some(access.core);
        self.recalled & lines != 0 || bits(self.owned & lines).any(is_anothers)
    }

    /// Recalls from every owner but `spared` what it has of the lines. Each also drops `dropped`.
    pub(super) fn recall(
        &mut self,
        lines: LineMask,
        dropped: LineMask,
        spared: Option<CoreId>,
        context: &mut Context,
    ) {
        let mut left = self.owned & self.sharers.extent_of(lines);
        while let Some(first) = bits(left).next() {
            let owner = self.sharers.owner(first);
            let of_owner = bits(left).filter(|&line| self.sharers.owner(line) == owner);
            let lines = of_owner.fold(0, |lines, line| lines | 1 << line);
            left &= !lines;
            if let Some(core) = owner.filter(|_| owner != spared) {
                (self.owned, self.recalled) = (self.owned & !lines, self.recalled | lines);
                self.waiting(context).recalls.push((core, lines));
                self.invalidations_awaited += 1;
                let recall =
                    Message::Recall { page: self.page, lines, dropped, from: context.config.site };
                context.effects.push(Effect::Send(Node::Core(core), recall));
            }
        }
    }

    /// The lines that `core` has been asked to give back.
    pub(super) fn recalled_from(&self, core: CoreId) -> LineMask {
        let mut recalls = self.waiting.iter().flat_map(|waiting| &waiting.recalls);
        recalls.find(|&&(owner, _)| owner == core).map_or(0, |&(_, lines)| lines)
    }

    /// False if no recall of this core is under way.
    pub fn take_recalled(
        &mut self,
        core: CoreId,
        dirty: &[DirtyLine],
        context: &mut Context,
    ) -> bool {
        let lines = self.recalled_from(core);
        if lines == 0 {
            return false;
        }
        self.waiting(context).recalls.retain(|&(owner, _)| owner != core);
        self.recalled &= !lines;
        self.write_lines(core, dirty, context);
        self.count_invalidated(context);
        true
    }

    /// A write-back that a recall's reply has overtaken is old news, and the line may be newer by now.
    /// One that has crossed a recall must be kept, since its acknowledgement may overtake that recall.
    pub fn take_write_back(&mut self, core: CoreId, dirty: DirtyLine, context: &mut Context) {
        let (line, bit) = (dirty.line, 1 << dirty.line);
        let owns = self.owned & bit != 0 && self.sharers.owner(line.into()) == Some(core);
        if owns {
            self.owned &= !bit;
            self.sharers.forget_owner(line.into());
        }
        if owns || self.recalled_from(core) & bit != 0 {
            self.write_lines(core, &[dirty], context);
        }
        let written_back = Message::WrittenBack { page: self.page, line };
        context.effects.push(Effect::Send(Node::Core(core), written_back));
    }

    fn write_lines(&mut self, core: CoreId, dirty: &[DirtyLine], context: &mut Context) {
        let mut lines = 0;
        for dirty in dirty {
            self.bytes_mut().as_chunks_mut::<LINE_SLOTS>().0[usize::from(dirty.line)] = dirty.words;
            self.reservations.note_write(core, |slot| dirty.has_written(slot));
            lines |= 1 << dirty.line;
        }
        if lines != 0 {
            self.sharers.note_write(Some(core), context.now_ps, context.config);
            context.effects.push(Effect::Background(self.writing(lines)));
        }
    }
}
