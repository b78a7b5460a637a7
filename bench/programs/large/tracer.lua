-- A ray tracer: small vectors made and dropped at every step, and three kinds of shape and of surface.

local floor = math.floor
local sqrt = math.sqrt

-- Methods are copied down, as in Lox.
local function class(parent)
  local c = {}
  for name, method in pairs(parent or {}) do c[name] = method end
  c.__index = c
  return c
end

local Vector = class()
local function vector(x, y, z) return setmetatable({ x = x, y = y, z = z }, Vector) end
function Vector:plus(other) return vector(self.x + other.x, self.y + other.y, self.z + other.z) end
function Vector:minus(other) return vector(self.x - other.x, self.y - other.y, self.z - other.z) end
function Vector:times(other) return vector(self.x * other.x, self.y * other.y, self.z * other.z) end
function Vector:scaled(factor) return vector(self.x * factor, self.y * factor, self.z * factor) end
function Vector:dot(other) return self.x * other.x + self.y * other.y + self.z * other.z end
function Vector:unit() return self:scaled(1 / sqrt(self:dot(self))) end

local Ray = class()
function Ray.new(origin, direction) return setmetatable({ origin = origin, direction = direction }, Ray) end
function Ray:at(distance) return self.origin:plus(self.direction:scaled(distance)) end

local Sphere = class()
function Sphere.new(centre, radius, surface)
  return setmetatable({ centre = centre, radius = radius, surface = surface }, Sphere)
end
function Sphere:distance(ray)
  local offset = self.centre:minus(ray.origin)
  local along = offset:dot(ray.direction)
  local gap = self.radius * self.radius - offset:dot(offset) + along * along
  if along < 0 or gap < 0 then return nil end
  return along - sqrt(gap)
end
function Sphere:normal(point) return point:minus(self.centre):unit() end

local Plane = class()
local function flat(kind, point, up, surface) return setmetatable({ point = point, up = up, surface = surface }, kind) end
function Plane:distance(ray)
  local slope = self.up:dot(ray.direction)
  if slope >= 0 then return nil end
  return self.point:minus(ray.origin):dot(self.up) / slope
end
function Plane:normal(point) return self.up end

local Disc = class(Plane)
function Disc:distance(ray)
  local distance = Plane.distance(self, ray)
  if distance == nil then return nil end
  local offset = ray:at(distance):minus(self.point)
  if offset:dot(offset) > 1 then return nil end
  return distance
end

local Matt = class()
local function painted(kind, paint) return setmetatable({ paint = paint }, kind) end
function Matt:colour(point) return self.paint end
function Matt:shine() return 0 end

local Mirror = class(Matt)
function Mirror:shine() return 0.6 end

local Tiles = class(Matt)
function Tiles:colour(point)
  local sum = floor(point.x + 1000) + floor(point.z + 1000)
  if sum == 2 * floor(sum / 2) then return self.paint end
  return self.paint:scaled(0.2)
end
function Tiles:shine() return 0.2 end

local Scene = class()
function Scene.new() return setmetatable({ shapes = {}, lamps = {} }, Scene) end
function Scene:nearest(ray)
  local hit = nil
  for i = 1, #self.shapes do
    local distance = self.shapes[i]:distance(ray)
    if distance ~= nil and distance > 0.001 and (hit == nil or distance < hit.distance) then
      hit = { shape = self.shapes[i], distance = distance }
    end
  end
  return hit
end
function Scene:light(point, normal)
  local sum = vector(0.1, 0.1, 0.1)
  for i = 1, #self.lamps do
    local lamp = self.lamps[i]
    local towards = lamp.position:minus(point):unit()
    local slant = towards:dot(normal)
    if slant > 0 and self:nearest(Ray.new(point, towards)) == nil then sum = sum:plus(lamp.colour:scaled(slant)) end
  end
  return sum
end
function Scene:trace(ray, bounces)
  local hit = self:nearest(ray)
  if hit == nil then return vector(0.2, 0.3, 0.5) end
  local point = ray:at(hit.distance)
  local normal = hit.shape:normal(point)
  local surface = hit.shape.surface
  local colour = surface:colour(point):times(self:light(point, normal))
  if bounces == 0 or surface:shine() == 0 then return colour end
  local onward = ray.direction:minus(normal:scaled(2 * normal:dot(ray.direction)))
  return colour:plus(self:trace(Ray.new(point, onward), bounces - 1):scaled(surface:shine()))
end

local function main(size)
  local scene = Scene.new()
  local shapes = scene.shapes
  local up = vector(0.0, 1.0, 0.0)
  shapes[#shapes + 1] = flat(Plane, vector(0.0, -1.0, 0.0), up, painted(Tiles, vector(0.9, 0.9, 0.8)))
  shapes[#shapes + 1] = flat(Disc, vector(2.0, -0.5, 4.0), up, painted(Mirror, vector(0.3, 0.6, 0.3)))
  for i = 0.0, 2.0 do
    shapes[#shapes + 1] = Sphere.new(vector(2 * i - 2, 0.0, 6 + i), 1.0, painted(Mirror, vector(0.3 * i, 0.4, 0.5)))
    shapes[#shapes + 1] = Sphere.new(vector(i - 1.5, -0.7, 3.5), 0.3, painted(Matt, vector(0.8, 0.3 * i, 0.2)))
  end
  scene.lamps[1] = { position = vector(-4.0, 6.0, 0.0), colour = vector(0.7, 0.6, 0.5) }
  scene.lamps[2] = { position = vector(5.0, 4.0, 2.0), colour = vector(0.3, 0.3, 0.5) }

  local eye = vector(0.0, 0.5, 0.0)
  local total = vector(0.0, 0.0, 0.0)
  for row = 0, size - 1 do
    for column = 0, size - 1 do
      local direction = vector(column / size - 0.5, 0.3 - row / size, 1.0):unit()
      total = total:plus(scene:trace(Ray.new(eye, direction), 3))
    end
  end
  print(floor(total.x))
  print(floor(total.y))
  print(floor(total.z))
end

main(200)
