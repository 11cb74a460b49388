package playerbridge.minestom;

import java.util.ArrayList;
import java.util.List;
import net.kyori.adventure.key.Key;
import net.kyori.adventure.nbt.BinaryTag;
import net.kyori.adventure.nbt.CompoundBinaryTag;
import net.kyori.adventure.nbt.ListBinaryTag;
import net.minestom.server.entity.Player;
import net.minestom.server.potion.Potion;
import net.minestom.server.potion.PotionEffect;
import net.minestom.server.potion.TimedPotion;

/** A player's {@code active_effects}. Those that Minestom does not know are kept, and their time stands still. */
final class Effects {
    private final List<Potion> potions = new ArrayList<>();
    private final List<BinaryTag> unknown = new ArrayList<>();

    Effects(List<CompoundBinaryTag> stored) {
        for (CompoundBinaryTag tag : stored) {
            String id = tag.getString("id");
            PotionEffect effect = Key.parseable(id) ? PotionEffect.fromKey(id) : null;
            if (effect == null) {
                unknown.add(tag);
                continue;
            }
            boolean particles = tag.getBoolean("show_particles", true);
            int flags = (tag.getBoolean("ambient") ? Potion.AMBIENT_FLAG : 0) | (particles ? Potion.PARTICLES_FLAG : 0)
                | (tag.getBoolean("show_icon", particles) ? Potion.ICON_FLAG : 0);
            potions.add(new Potion(effect, tag.getByte("amplifier") & 0xff, tag.getInt("duration"), flags));
        }
    }

    void apply(Player player) {
        player.clearEffects();
        potions.forEach(player::addEffect);
    }

    ListBinaryTag capture(Player player) {
        List<BinaryTag> all = new ArrayList<>(unknown);
        for (TimedPotion timed : player.getActiveEffects()) {
            Potion potion = timed.potion();
            long passed = player.getAliveTicks() - timed.startingTicks();
            boolean endless = potion.duration() == Potion.INFINITE_DURATION;
            all.add(CompoundBinaryTag.builder()
                .putString("id", potion.effect().name())
                .putByte("amplifier", (byte) potion.amplifier())
                .putInt("duration", endless ? potion.duration() : (int) Math.max(0, potion.duration() - passed))
                .putBoolean("ambient", potion.isAmbient())
                .putBoolean("show_particles", potion.hasParticles())
                .putBoolean("show_icon", potion.hasIcon())
                .build());
        }
        return ListBinaryTag.from(all);
    }
}
