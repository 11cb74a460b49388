package playerfile

import "slices"

// A Group is what a player would call one thing, with its keys in every version from 1.8 on.
type Group struct {
	Name    string
	Default bool
	Keys    []string
}

// Recipes is the group that also has the advancements that unlock recipes.
const Recipes = "recipes"

// Groups is all that `sync` can name.
var Groups = []Group{
	{"inventory", true, []string{"Inventory", "equipment", "SelectedItemSlot"}},
	{"enderChest", true, []string{"EnderItems"}},
	// A player can arrive dead. Paper decides at the death what XP the respawn gives.
	{"health", true, []string{
		"Health", "HealF", "AbsorptionAmount", "DeathTime", maxHealthPath,
		"bukkit.keepLevel", "bukkit.newLevel", "bukkit.newExp", "bukkit.newTotalExp", "bukkit.expToDrop",
	}},
	{"food", true, []string{"foodLevel", "foodSaturationLevel", "foodExhaustionLevel", "foodTickTimer"}},
	{"xp", true, []string{"XpLevel", "XpP", "XpTotal", "XpSeed", "Score"}},
	{"effects", true, []string{"active_effects", "ActiveEffects", effectsPath}},
	// The credits are the other thing that a player has seen once and for all.
	{Recipes, true, []string{bookKey, "seenCredits"}},
	{"pluginData", true, []string{pluginKey}},
	{"gameMode", false, []string{"playerGameType", "previousPlayerGameType", "abilities"}},
	{"location", false, location},
}

// Plain is what a whitelist syncs that names no key and no group.
var Plain = []string{
	"Inventory", "EnderItems", "equipment", "SelectedItemSlot", "Health", "AbsorptionAmount",
	"foodLevel", "foodSaturationLevel", "foodExhaustionLevel", "foodTickTimer",
	"XpLevel", "XpP", "XpTotal", "active_effects", "ActiveEffects", "seenCredits",
}

const bookKey, pluginKey = "recipeBook", "BukkitValues"

// location says where a player is, and how they move.
var location = []string{"Pos", "Rotation", "Dimension", "Motion", "OnGround", "FallDistance", "fall_distance", "FallFlying"}

// worldID names a Bukkit world, which Paper believes rather than Dimension.
var worldID = []string{"WorldUUIDMost", "WorldUUIDLeast", "world"}

// bound keys make sense in one world only. Paper stops saving a player who has Bukkit.persist.
var bound = slices.Concat(worldID, []string{
	"Paper.Origin", "Paper.OriginWorld", "SpawnWorld", "Bukkit.persist",
	"RootVehicle", "Riding", "ender_pearls",
})

// placed keys hold coordinates, which mean something only to servers that share positions.
var placed = slices.Concat(location, []string{
	"respawn", "SpawnX", "SpawnY", "SpawnZ", "SpawnAngle", "SpawnDimension", "SpawnForced",
	"sleeping_pos", "SleepingX", "SleepingY", "SleepingZ", "Sleeping", "SleepTimer",
	"LastDeathLocation", "entered_nether_pos", "enteredNetherPosition", "raid_omen_position",
	"current_explosion_impact_pos", "last_explosion_impact_pos",
})

// dying keys describe what was killing a player, and would go on with it.
var dying = []string{"Fire", "Air", "TicksFrozen", "DeathTime", "HurtTime"}

// entities keys hold whole entities, whose form changes with the game's version.
var entities = []string{"RootVehicle", "Riding", "ender_pearls", "ShoulderEntityLeft", "ShoulderEntityRight"}

// containers are the game's own keys for items, which count even while they are empty.
var containers = []string{"Inventory", "EnderItems", "equipment"}

// slight keys are not worth a backup when a server begins to share them.
var slight = Only("XpSeed", "Score", "DeathTime", "HealF", "bukkit", effectsPath, bookKey)

// KeysOf returns the keys of the named groups.
func KeysOf(groups ...string) Keys {
	var names []string
	for _, g := range Groups {
		if slices.Contains(groups, g.Name) {
			names = append(names, g.Keys...)
		}
	}
	return Only(names...)
}

// InGroup reports whether a key is one of the game's that some group has.
func InGroup(name string) bool {
	return name == versionKey || slices.ContainsFunc(Groups, func(g Group) bool { return slices.Contains(g.Keys, name) })
}

// ForWorld takes out of a blacklist what no world's file may get from another. A whitelist has only what an admin named.
func ForWorld(keys Keys) Keys {
	if keys.Only {
		return keys
	}
	if !keys.Has("Pos") {
		keys = Without(keys, Only(placed...))
	}
	return Without(keys, Only(bound...))
}
